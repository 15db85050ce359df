//! Sky noise, of single pixels and at the scale of a star.
//!
//! Stars, nebulae and gradients are smooth along both axes, and noise is not. So the noise is
//! measured after differencing. Interpolation correlates neighbouring pixels; the correlation
//! along one axis is measured after differencing along the other, which removes the sources.

mod map;
mod patches;

use pixels::simd::vectorised;
use pixels::{Mesh, Rect, Size, stats};

use crate::sky::Sky;
use crate::view::View;
use patches::{
    BRIGHT_SOURCE_SIGMA, MAX_LAG_PX, MIXED_DIFFERENCE, PATCH_PX, STRIDE, clip, copy_patches,
    covariance, filter, mask_sources,
};

/// Patches sampled, at most. They fix the rms of white noise to 0.3%.
const MAX_PATCHES: usize = 256;
/// Adjacent pixels with a lower correlation coefficient are taken as independent.
const MIN_CORRELATION: f64 = 0.03;
/// In a crowded field a second round masks blocks this far over their patch's median, in units of
/// the first round's `psf_scale`.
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

/// A robust rms, from the 80th percentile of |value|. Unlike the median, that is not brought to
/// zero by coarse integer steps.
fn initial_rms(values: &[f32]) -> Option<f64> {
    const SIGMAS_AT_80_PERCENT: f64 = 1.2816;
    let every = (values.len() / 4000) | 1;
    let sample = values.iter().step_by(every).filter(|value| value.is_finite());
    let mut sizes: Vec<f32> = sample.map(|value| value.abs()).collect();
    Some(stats::quantile(&mut sizes, 0.8)? / SIGMAS_AT_80_PERCENT).filter(|&rms| rms > 0.0)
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
