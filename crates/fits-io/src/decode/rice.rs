//! Rice coding: section 10.4.1 of the FITS standard 4.0.

/// Decodes `area` samples of `width` bytes, coded in blocks of `block`.
pub(super) fn decode(
    packed: &[u8],
    block: usize,
    width: usize,
    area: usize,
    integers: &mut Vec<i32>,
) -> Option<()> {
    // Each block starts with a code: 0 if all differences are zero, `verbatim` if they are stored
    // uncoded, or else k + 1, where each difference is a unary high part and k low bits.
    let (code_bits, verbatim) = match width {
        1 => (3, 7),
        2 => (4, 15),
        _ => (5, 26),
    };
    if area.div_ceil(block) * code_bits as usize > packed.len() * 8 {
        return None;
    }
    let sample_bits = 8 * width as u32;
    let mut bits = BitReader { bytes: packed, next: 0, buffer: 0, held: 0 };
    let mut last = bits.take(sample_bits);
    let mut add = |folded: u32| {
        // Zigzag decoding: 0, 1, 2, 3, ... stand for the differences 0, -1, 1, -2, ...
        last = last.wrapping_add((folded >> 1) ^ (folded & 1).wrapping_neg());
        last as i32
    };
    integers.resize(area, 0);
    for samples in integers.chunks_mut(block) {
        match bits.take(code_bits) {
            0 => samples.fill(add(0)),
            code if code == verbatim => samples.fill_with(|| add(bits.take(sample_bits))),
            code if code < verbatim => {
                for sample in samples {
                    *sample = add(bits.rice(code - 1)?);
                }
            }
            _ => return None,
        }
    }
    // The sums wrap at the width of the sample.
    match width {
        1 => integers.iter_mut().for_each(|sample| *sample &= 0xff),
        2 => integers.iter_mut().for_each(|sample| *sample = (*sample as i16).into()),
        _ => {}
    }
    // A valid stream ends in its last byte, and a damaged one nearly always ends elsewhere.
    (bits.consumed().div_ceil(8) == packed.len()).then_some(())
}

/// Reads bits from the most significant down, and zeros past the end.
struct BitReader<'a> {
    bytes: &'a [u8],
    /// The first byte that is not counted in `held`.
    next: usize,
    /// The coming bits, at the top.
    buffer: u64,
    held: u32,
}

impl BitReader<'_> {
    fn consumed(&self) -> usize {
        self.next * 8 - self.held as usize
    }

    /// Brings `held` to at least 56.
    #[inline(always)]
    fn refill(&mut self) {
        let rest = self.bytes.get(self.next..).unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        self.buffer |= u64::from_be_bytes(word) >> self.held;
        self.next += (63 - self.held as usize) / 8;
        self.held |= 56;
    }

    #[inline(always)]
    fn skip(&mut self, count: u32) {
        self.buffer <<= count;
        self.held -= count;
    }

    /// The next `count` bits, 32 at most.
    #[inline(always)]
    fn take(&mut self, count: u32) -> u32 {
        if self.held < count {
            self.refill();
        }
        let value = (self.buffer >> 32 >> (32 - count)) as u32;
        self.skip(count);
        value
    }

    /// One Rice code: the high part in unary (zeros ended by a one), then `low_bits` low bits.
    #[inline(always)]
    fn rice(&mut self, low_bits: u32) -> Option<u32> {
        let mut high = 0_u32;
        let mut zeros = self.buffer.leading_zeros();
        while zeros >= self.held {
            if self.next >= self.bytes.len() {
                return None;
            }
            high = high.wrapping_add(self.held);
            self.skip(self.held);
            self.refill();
            zeros = self.buffer.leading_zeros();
        }
        self.skip(zeros + 1);
        Some(high.wrapping_add(zeros) << low_bits | self.take(low_bits))
    }
}
