//! HCOMPRESS tiles, decoded by CFITSIO.
//!
//! Its decoder takes no input length and trusts the sizes in the stream. So the sizes are checked
//! first, and the input is padded to the longest stream that they allow.

use std::sync::Once;

use fitsio::sys;
use pixels::Size;

/// Magic (2 bytes), rows, columns, scale (4 each), sum (8), and three counts of bit planes.
const PREAMBLE_BYTES: usize = 25;
/// CFITSIO's encoder refuses a tile with a shorter side, and its decoder overruns its buffers on
/// one.
const MIN_TILE_SIDE_PX: usize = 4;

/// Decodes a tile of `size`. Samples of more than 16 bits need `wide` coefficients.
#[allow(unsafe_code)]
pub(super) fn decode(
    packed: &mut Vec<u8>,
    size: Size,
    smooth: bool,
    wide: bool,
    integers: &mut Vec<i32>,
) -> Option<()> {
    let preamble: &[u8; PREAMBLE_BYTES] = packed.first_chunk()?;
    let side = |length: usize| (length as u32).to_be_bytes();
    let planes = usize::from(*preamble[22..].iter().max()?);
    if preamble[..2] != [0xdd, 0x99]
        || preamble[2..6] != side(size.height)
        || preamble[6..10] != side(size.width)
        || size.width.min(size.height) < MIN_TILE_SIDE_PX
        || planes >= if wide { 64 } else { 32 }
    {
        return None;
    }
    // Each plane of each quadrant is a 4-bit code and a quadtree with at most 6 bits a node; a
    // byte for each node is ample. The signs then take at most a bit a pixel.
    let nodes = |n: usize| n.div_ceil(2).div_ceil(2);
    let levels = (0..usize::BITS).map(|level| 1 << level).take_while(|&n| n <= crate::MAX_SIDE);
    let tree = levels.map(|n| nodes(size.width).div_ceil(n) * nodes(size.height).div_ceil(n));
    let longest = PREAMBLE_BYTES + 4 * planes * (1 + tree.sum::<usize>()) + size.area() / 8 + 8;
    packed.resize(longest.max(packed.len()), 0);

    static INIT_CFITSIO: Once = Once::new();
    // SAFETY: takes no arguments. It makes the lock that guards the decoder's globals, and `Once`
    // keeps it from racing with itself.
    INIT_CFITSIO.call_once(|| _ = unsafe { sys::fits_init_cfitsio() });

    let mut coefficients = vec![0_i64; if wide { size.area() } else { size.area().div_ceil(2) }];
    let (input, output) = (packed.as_mut_ptr(), coefficients.as_mut_ptr());
    let [mut x, mut y, mut scale, mut status] = [0; 4];
    let smooth = smooth.into();
    // SAFETY: the sizes in the stream are those of the tile, for which `output` has room in either
    // width, and `input` is as long as the longest stream of that size and that many planes.
    unsafe {
        if wide {
            sys::fits_hdecompress64(input, smooth, output, &mut x, &mut y, &mut scale, &mut status)
        } else {
            let output = output.cast();
            sys::fits_hdecompress(input, smooth, output, &mut x, &mut y, &mut scale, &mut status)
        }
    };
    // Either way the result is 32-bit integers, packed at the start of the buffer.
    integers.clear();
    integers.extend(coefficients.iter().flat_map(|pair| halves(*pair)).take(size.area()));
    (status == 0).then_some(())
}

/// The two 32-bit integers that lie in the memory of `pair`.
fn halves(pair: i64) -> [i32; 2] {
    let [a, b, c, d, e, f, g, h] = pair.to_ne_bytes();
    [i32::from_ne_bytes([a, b, c, d]), i32::from_ne_bytes([e, f, g, h])]
}
