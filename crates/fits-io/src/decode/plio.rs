//! IRAF's run-length code for masks: section 10.4.3 of the FITS standard 4.0.

/// Decodes `area` samples and adds `offset` to each.
pub(super) fn decode(
    packed: &[u8],
    offset: i32,
    area: usize,
    integers: &mut Vec<i32>,
) -> Option<()> {
    let words = packed.as_chunks::<2>().0;
    let word = |index: usize| words.get(index).map(|&word| i16::from_be_bytes(word));
    let size = |index: usize| usize::try_from(word(index)?).ok();
    // The old preamble has the list's length in its third word; the new one splits it over two.
    let list = match word(2)? {
        1.. => 3..size(2)?,
        _ => size(1)?..(size(4)? << 15) + size(3)?,
    };
    let mut instructions = words.get(list)?.iter().map(|&word| u16::from_be_bytes(word));
    let mut high = 1_i32;
    integers.clear();
    while let Some(instruction) = instructions.next() {
        let (opcode, data) = (instruction >> 12, instruction & 0xfff);
        match opcode {
            1 => high = i32::from(instructions.next()?) << 12 | i32::from(data),
            2 | 6 => high = high.checked_add(data.into())?,
            3 | 7 => high = high.checked_sub(data.into())?,
            _ => {}
        }
        let (zeros, highs) = match opcode {
            0 => (data, 0),
            1..=3 => (0, 0),
            4 => (0, data),
            5 => (data.checked_sub(1)?, 1),
            6 | 7 => (0, 1),
            _ => return None,
        };
        integers.extend(std::iter::repeat_n(offset, zeros.into()));
        integers.extend(std::iter::repeat_n(high.checked_add(offset)?, highs.into()));
        if integers.len() > area {
            return None;
        }
    }
    integers.resize(area, offset);
    Some(())
}
