//! Sky noise, of single pixels and at the scale of a star.
//!
//! Stars, nebulae and gradients are smooth along both axes, and noise is not. So the noise is
//! measured after differencing. Interpolation correlates neighbouring pixels; the correlation
//! along one axis is measured after differencing along the other, which removes the sources.

mod map;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use pixels::simd::{level, vectorised};
use pixels::{Mesh, Rect, Size, stats};

use crate::sky::Sky;
use crate::view::View;

/// Side of the patches sampled, in pixels.
const PATCH_PX: usize = 32;
/// Patches sampled, at most. They fix the rms of white noise to 0.3%.
const MAX_PATCHES: usize = 256;
/// The longest lag at which Lanczos interpolation leaves a correlation, in pixels.
const MAX_LAG_PX: usize = 4;
/// The side of a stored patch, in pixels. Patches are stored one under another and padded with NaN,
/// so that no filter or lag reaches across two.
const STRIDE: usize = PATCH_PX + MAX_LAG_PX;
/// The taps of the difference along both axes, scaled so that white noise keeps its rms.
const MIXED_DIFFERENCE: [(usize, f32); 4] =
    [(0, 0.5), (1, -0.5), (STRIDE, -0.5), (STRIDE + 1, 0.5)];
/// Adjacent pixels with a lower correlation coefficient are taken as independent.
const MIN_CORRELATION: f64 = 0.03;
/// A filtered value beyond this many sigma is a ray or a star, and not noise.
const CLIP_SIGMA: f32 = 4.5;

/// A block this far over its patch's median is masked as a source, in units of the initial rms.
const BRIGHT_SOURCE_SIGMA: f32 = 3.0;
/// The same for the second round in a crowded field, in units of the first round's `psf_scale`.
const FAINT_SOURCE_SIGMA: f64 = 1.0;

/// The noise of the sky.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Noise {
    /// The rms of one pixel. It is 0 in an image without noise.
    pub pixel: f64,
    /// The rms of white noise that would disturb a star as much. Interpolation lowers `pixel`
    /// and leaves this as it was.
    pub psf_scale: f64,
}

/// The [`Noise`] of an image, and what a map of it needs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Survey {
    pub noise: Noise,
    /// The rms of the mixed difference.
    differenced: f64,
    /// Whether the noise is white, and differs from place to place. That of an interpolated image
    /// has a moiré, which stars do not feel.
    pub is_uneven: bool,
}

impl Survey {
    /// As [`Measurement::noise_map`](crate::Measurement::noise_map). None for a small image.
    pub fn map(&self, image: View<'_>) -> Option<Mesh> {
        map::measure(image, self.differenced)
    }
}

pub(crate) fn measure(image: View<'_>, sky: &Sky) -> Survey {
    let rects = patch_rects(image.size);
    // One allocation for both buffers: the allocator keeps it for the next frame, whereas it would
    // return two to the system, at the cost of page faults.
    let mut scratch = vec![f32::NAN; 2 * rects.len() * STRIDE * STRIDE];
    let (patches, filtered) = scratch.split_at_mut(rects.len() * STRIDE * STRIDE);
    copy_patches(image, &rects, patches);
    let Some(unit) = initial_rms(filter(patches, MIXED_DIFFERENCE, filtered)) else {
        return Survey::default();
    };
    let centres = Vec::from_iter(rects.iter().map(|place| place.centre()));
    // Drop the patches whose sky is far from the frame's level, since a nebula adds photon noise.
    // The cut is on both sides, so that a gradient causes no bias.
    let offset = |centre| (f64::from(sky.mesh.at(centre)) - sky.level).abs();
    let has_data = |index: &usize| sky.cells.nearest(centres[*index]).is_finite();
    let mut offsets: Vec<f64> =
        (0..centres.len()).filter(has_data).map(|i| offset(centres[i])).collect();
    let limit = stats::quantile(&mut offsets, 0.4).unwrap_or(0.0).max(2.0 * unit);
    for (patch, &centre) in patches.chunks_exact_mut(STRIDE * STRIDE).zip(&centres) {
        if offset(centre) > limit {
            patch.fill(f32::NAN);
        }
    }
    // In units of the initial rms, squares stay within `f32` whatever the image's units are.
    vectorised(
        #[inline(always)]
        || patches.iter_mut().for_each(|value| *value /= unit as f32),
    );
    let (first, masked) = measure_patches(patches, BRIGHT_SOURCE_SIGMA, filtered);
    // In a crowded field, fainter stars add photon noise and mimic correlation. The lowest
    // threshold that masks them without bias depends on the correlation, so this takes a second
    // round.
    let is_crowded = masked > 0.1;
    let faint = (FAINT_SOURCE_SIGMA * first.noise.psf_scale) as f32;
    let Survey { noise, differenced, is_uneven } = if is_crowded && faint < BRIGHT_SOURCE_SIGMA {
        measure_patches(patches, faint, filtered).0
    } else {
        first
    };
    let noise = Noise { pixel: unit * noise.pixel, psf_scale: unit * noise.psf_scale };
    Survey { noise, differenced: unit * differenced, is_uneven }
}

/// The noise with the blocks `bright` over the sky masked, and the fraction that was masked.
/// `filtered` is scratch space.
///
/// The mixed difference has the variance `σ²(1 − ρx)(1 − ρy)`, where ρ is the correlation of
/// adjacent pixels. That is solved for σ, the rms of a pixel.
fn measure_patches(patches: &mut [f32], bright: f32, filtered: &mut [f32]) -> (Survey, f64) {
    let counts = patches.chunks_exact_mut(STRIDE * STRIDE).map(|patch| mask_sources(patch, bright));
    let [masked, all] = counts.fold([0, 0], |sum, count| [sum[0] + count[0], sum[1] + count[1]]);
    let across = Correlation::measure(patches, 1, STRIDE, filtered);
    let down = Correlation::measure(patches, STRIDE, 1, filtered);
    let differences = filter(patches, MIXED_DIFFERENCE, filtered);
    let differenced = clip(differences, 1.0);
    let variance = differenced / ((1.0 - across.neighbour) * (1.0 - down.neighbour));
    let pixel = if variance > 0.0 { variance.sqrt() } else { 1.0 };
    let psf_scale = pixel * (across.total * down.total).sqrt();
    let is_uneven = psf_scale == pixel && map::is_uneven(differences);
    let survey =
        Survey { noise: Noise { pixel, psf_scale }, differenced: differenced.sqrt(), is_uneven };
    (survey, masked as f64 / all.max(1) as f64)
}

/// Up to `MAX_PATCHES` patches, spread over the image.
fn patch_rects(image: Size) -> Vec<Rect> {
    let counts = [image.width, image.height].map(|length| length.div_ceil(PATCH_PX));
    let total = counts[0] * counts[1];
    let taken = total.min(MAX_PATCHES);
    let place = |n: usize| {
        // The varying offset keeps the patches from lining up in a few columns.
        let index = n * total / taken + n * 7 % (total / taken);
        let corner = [index % counts[0], index / counts[0]].map(|i| i * PATCH_PX);
        Rect::new(corner[0], corner[1], PATCH_PX, PATCH_PX).intersection(image.rect())
    };
    (0..taken).map(place).collect()
}

fn copy_patches(image: View<'_>, rects: &[Rect], patches: &mut [f32]) {
    for (n, patch) in patches.chunks_exact_mut(STRIDE * STRIDE).enumerate() {
        image.prefetch(rects[(n + 1) % rects.len()]);
        let rect = rects[n];
        for (y, row) in rect.rows().zip(patch.chunks_exact_mut(STRIDE)) {
            row[..rect.width].copy_from_slice(&image.row(y)[rect.columns()]);
        }
    }
}

/// Applies the `taps`, each an index offset and a weight, to `values`. The result is in `scratch`.
fn filter<'a, const N: usize>(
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

/// A robust rms, from the 80th percentile of |value|. Unlike the median, that is not brought to
/// zero by coarse integer steps.
fn initial_rms(values: &[f32]) -> Option<f64> {
    const SIGMAS_AT_80_PERCENT: f64 = 1.2816;
    let every = (values.len() / 4000) | 1;
    let sample = values.iter().step_by(every).filter(|value| value.is_finite());
    let mut sizes: Vec<f32> = sample.map(|value| value.abs()).collect();
    Some(stats::quantile(&mut sizes, 0.8)? / SIGMAS_AT_80_PERCENT).filter(|&rms| rms > 0.0)
}

/// Blanks the blocks of a patch that stand well over its median: their photon noise is not the
/// sky's. Judging by block means leaves the pixel-to-pixel noise of the rest unbiased.
///
/// Returns the numbers of blocks hidden and examined.
fn mask_sources(patch: &mut [f32], bright: f32) -> [usize; 2] {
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
fn clip(values: &mut [f32], guess: f32) -> f64 {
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
fn covariance(values: &[f32], lag: usize) -> (f64, f64) {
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

/// How the noise correlates along one axis.
struct Correlation {
    /// Between neighbouring pixels.
    neighbour: f64,
    /// Summed over all lags: the power at low frequencies over the variance of a pixel.
    total: f64,
}

impl Correlation {
    /// `along` and `other` are the index steps of this axis and of the one that is differenced.
    fn measure(patches: &[f32], along: usize, other: usize, scratch: &mut [f32]) -> Self {
        let white = Self { neighbour: 0.0, total: 1.0 };
        let fourth_difference = [1.0, -4.0, 6.0, -4.0, 1.0];
        let taps = std::array::from_fn::<_, 5, _>(|k| (k * other, fourth_difference[k]));
        let filtered = filter(patches, taps, scratch);
        let Some(guess) = initial_rms(filtered) else { return white };
        let variance = clip(filtered, guess as f32);
        let (product, pairs) = covariance(filtered, along);
        let neighbour = (product / variance).min(0.98);
        // Require a 4σ detection. After differencing, about one pair in three is independent.
        if !(product.is_finite() && neighbour > MIN_CORRELATION.max(4.0 * (3.0 / pairs).sqrt())) {
            return white;
        }
        let further = (2..=MAX_LAG_PX).map(|lag| covariance(filtered, lag * along).0 / variance);
        let summed = neighbour + further.filter(|rho| rho.is_finite()).sum::<f64>();
        // A Gaussian blur gives ρ(k) = ρ(1)^(k²). Interpolation reaches no further, so any excess
        // comes from sources.
        let gaussian: f64 = (1..=MAX_LAG_PX as i32).map(|lag| neighbour.powi(lag * lag)).sum();
        Self { neighbour, total: 1.0 + 2.0 * summed.clamp(0.0, gaussian) }
    }
}
