//! Small patches of an image, and the filters that leave only their noise.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use pixels::simd::{level, vectorised};
use pixels::{Rect, stats};

use crate::view::View;

/// Side of the patches sampled, in pixels.
pub(super) const PATCH_PX: usize = 32;
/// The longest lag at which Lanczos interpolation leaves a correlation, in pixels.
pub(super) const MAX_LAG_PX: usize = 4;
/// The side of a stored patch, in pixels. Patches are stored one under another and padded with NaN,
/// so that no filter or lag reaches across two.
pub(super) const STRIDE: usize = PATCH_PX + MAX_LAG_PX;
/// The taps of the difference along both axes, scaled so that white noise keeps its rms.
pub(super) const MIXED_DIFFERENCE: [(usize, f32); 4] =
    [(0, 0.5), (1, -0.5), (STRIDE, -0.5), (STRIDE + 1, 0.5)];
/// A filtered value beyond this many sigma is a ray or a star, and not noise.
const CLIP_SIGMA: f32 = 4.5;

/// A block this far over its patch's median is masked as a source, in units of the initial rms.
pub(super) const BRIGHT_SOURCE_SIGMA: f32 = 3.0;

pub(super) fn copy_patches(image: View<'_>, rects: &[Rect], patches: &mut [f32]) {
    for (n, patch) in patches.chunks_exact_mut(STRIDE * STRIDE).enumerate() {
        image.prefetch(rects[(n + 1) % rects.len()]);
        let rect = rects[n];
        for (y, row) in rect.rows().zip(patch.chunks_exact_mut(STRIDE)) {
            row[..rect.width].copy_from_slice(&image.row(y)[rect.columns()]);
        }
    }
}

/// Applies the `taps`, each an index offset and a weight, to `values`. The result is in `scratch`.
pub(super) fn filter<'a, const N: usize>(
    values: &[f32],
    taps: [(usize, f32); N],
    scratch: &'a mut [f32],
) -> &'a mut [f32] {
    let output = &mut scratch[..values.len().saturating_sub(taps[N - 1].0)];
    vectorised(
        #[inline(always)]
        || {
            let inputs =
                taps.map(|(offset, _)| &values[offset.min(values.len())..][..output.len()]);
            for (i, sum) in output.iter_mut().enumerate() {
                *sum = (0..N).map(|tap| taps[tap].1 * inputs[tap][i]).sum();
            }
        },
    );
    output
}

/// Blanks the blocks of a patch that stand well over its median: their photon noise is not the
/// sky's. Judging by block means leaves the pixel-to-pixel noise of the rest unbiased.
///
/// Returns the numbers of blocks hidden and examined.
pub(super) fn mask_sources(patch: &mut [f32], bright: f32) -> [usize; 2] {
    /// The mean of a block this wide has a quarter of a pixel's white noise.
    const BLOCK_PX: usize = 4;
    const ACROSS: usize = PATCH_PX / BLOCK_PX;
    let row = |block: usize, line: usize| {
        let first = (block / ACROSS * BLOCK_PX + line) * STRIDE + block % ACROSS * BLOCK_PX;
        first..first + BLOCK_PX
    };
    let means: [f32; ACROSS * ACROSS] = std::array::from_fn(|block| {
        let sums = (0..BLOCK_PX).map(|line| patch[row(block, line)].iter().sum::<f32>());
        sums.sum::<f32>() / (BLOCK_PX * BLOCK_PX) as f32
    });
    let mut known: Vec<f32> = means.into_iter().filter(|mean| mean.is_finite()).collect();
    let Some(median) = stats::median(&mut known) else { return [0, 0] };
    let sources = (0..means.len()).filter(|&block| means[block] > median as f32 + bright);
    let mask =
        |&block: &usize| (0..BLOCK_PX).for_each(|line| patch[row(block, line)].fill(f32::NAN));
    [sources.inspect(mask).count(), known.len()]
}

/// Sigma clipping: sets outliers to NaN, starting from an rms of `guess`, and returns the variance
/// of the rest.
pub(super) fn clip(values: &mut [f32], guess: f32) -> f64 {
    let mut variance = f64::from(guess * guess);
    for slack in [1.5, 1.0] {
        let limit = slack * CLIP_SIGMA * variance.sqrt() as f32;
        // Add the NaN: assigning it compiles to a masked store, which is slow on AMD's CPUs.
        vectorised(
            #[inline(always)]
            || values.iter_mut().for_each(|v| *v += if v.abs() <= limit { 0.0 } else { f32::NAN }),
        );
        variance = covariance(values, 0).0;
    }
    variance
}

/// The mean product of values `lag` apart, and the number of pairs that had data.
pub(super) fn covariance(values: &[f32], lag: usize) -> (f64, f64) {
    let shifted = &values[lag.min(values.len())..];
    let pairs = values.as_chunks().0.iter().zip(shifted.as_chunks().0);
    dispatch!(level(), simd => {
        let zero = f32x16::splat(simd, 0.0);
        let (mut sums, mut counts) = (zero, zero);
        for (a, b) in pairs {
            let products = f32x16::load_array_ref(simd, a) * f32x16::load_array_ref(simd, b);
            sums += products.is_nan().select(zero, products);
            counts += products.is_nan().select(zero, zero + 1.0);
        }
        let [sum, count] = [*sums, *counts].map(|lanes| lanes.map(f64::from).iter().sum::<f64>());
        (sum / count, count)
    })
}
