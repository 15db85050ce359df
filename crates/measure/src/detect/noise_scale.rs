//! The measured noise of a filter, over that which the variance plane predicts.
//!
//! Resampling correlates neighbouring pixels, which affects each filter differently. So each is
//! applied to the sky between the sources, which also takes in errors of the flat field. In a
//! crowded field most of that scatter is confusion: stars too faint to fit. It adds to the error of
//! a flux, but makes no false sources.

use pixels::stats;
use rayon::prelude::*;

use super::kernel::Kernel;
use super::neighbours::Neighbours;
use super::planes::{Object, Planes};
use super::psf::Psf;

/// Places that are tried, at most. They fix the scale to 0.4%.
const MAX_PLACES: usize = 50_000;
/// With fewer, the scale would be uncertain by over 5%.
const MIN_PLACES: usize = 300;

/// The scatter is put down to confusion if (84th percentile − median) is over this many times
/// (median − 16th percentile). Noise is symmetric, and stars only add light.
const MIN_SKEW_RATIO: f64 = 1.15;
/// Under confusion, the noise is capped at this many times the expected noise. A threshold set from
/// the whole scatter would lose most stars of a crowded field.
const MAX_NOISE_EXCESS: f64 = 2.0;

/// The rms of a filter, over that of independent pixels with the stated variance.
#[derive(Clone, Copy)]
pub(super) struct NoiseScale {
    /// From noise alone.
    pub noise: f64,
    /// From noise and faint stars.
    pub scatter: f64,
}

impl NoiseScale {
    pub fn unconfused(scale: f64) -> Self {
        Self { noise: scale, scatter: scale }
    }

    /// The scale for a source with this `share` of its variance from the typical sky. Confusion
    /// applies to that share only, since it does not grow with the source's photon noise.
    pub fn with_sky_share(self, share: f64) -> f64 {
        (self.noise.powi(2) * (1.0 - share) + self.scatter.powi(2) * share).sqrt()
    }
}

/// Places at which to try filters.
pub(super) struct EmptySky {
    places: Vec<[isize; 2]>,
    assumed: f64,
    /// Whether sources cover most of the image. Subtracting their fits then hides the skew, so
    /// confusion is assumed.
    is_crowded: bool,
}

impl EmptySky {
    /// `assumed` is the expected scale, which is also used if the image is too small to measure it.
    pub fn new(planes: &Planes, psf: &Psf, objects: &[Object], assumed: f64) -> Self {
        let sparse = (planes.size.area() as f64 / MAX_PLACES as f64).sqrt().ceil();
        let step = sparse.max(0.7 * psf.observed_fwhm()) as usize;
        let axis = |length: usize| (step / 2..length).step_by(step).map(|i| i as isize);
        let all: Vec<[isize; 2]> = axis(planes.size.height)
            .flat_map(|y| axis(planes.size.width).map(move |x| [x, y]))
            .filter(|&[x, y]| planes.view().at(x, y).is_finite())
            .collect();
        // Avoid only objects over 5σ. Fainter ones may be noise peaks, and leaving those out would
        // bias the noise low.
        let neighbours = Neighbours::of(objects, psf.reach());
        let is_empty = |place: &&[isize; 2]| {
            let mut near = neighbours.within(place.map(|i| i as f64), 2.0 * psf.observed_fwhm());
            near.all(|other| objects[other].flux < 5.0 * assumed * objects[other].errors[0])
        };
        let empty: Vec<_> = all.par_iter().filter(is_empty).copied().collect();
        let is_crowded = 2 * empty.len() < all.len();
        Self { places: if empty.len() >= MIN_PLACES { empty } else { all }, assumed, is_crowded }
    }

    /// The median variance of a pixel.
    pub fn variance(&self, planes: &Planes) -> f64 {
        let at =
            |&[x, y]: &[isize; 2]| planes.variance[y as usize * planes.size.width + x as usize];
        stats::median(&mut Vec::from_iter(self.places.iter().map(at))).unwrap_or(f64::INFINITY)
    }

    pub fn noise_scale(&self, planes: &Planes, kernel: &Kernel) -> NoiseScale {
        let snr = |&place: &[isize; 2]| kernel.snr_at(planes, place, |_, residual| residual);
        let mut values: Vec<f64> = self.places.par_iter().map(snr).collect();
        values.retain(|value| value.is_finite());
        let measured = (values.len() >= MIN_PLACES).then(|| clipped_sigma(&mut values)).flatten();
        // Far less than is expected means an image without noise.
        match measured.filter(|&(scatter, _)| scatter > 0.1 * self.assumed) {
            Some((scatter, is_skewed)) if is_skewed || self.is_crowded => {
                NoiseScale { noise: scatter.min(MAX_NOISE_EXCESS * self.assumed), scatter }
            }
            Some((scatter, _)) => NoiseScale::unconfused(scatter),
            None => NoiseScale::unconfused(self.assumed),
        }
    }
}

/// The σ of the Gaussian core of `values` by sigma clipping, and whether they are skewed upward.
fn clipped_sigma(values: &mut [f64]) -> Option<(f64, bool)> {
    /// Cuts off the tail from faint stars, and keeps 98.8% of Gaussian noise.
    const CLIP_SIGMA: f64 = 2.5;
    /// The rms of a unit Gaussian that is clipped there.
    const CLIPPED_RMS: f64 = 0.954_6;
    let middle = stats::median(values)?;
    let mut sigma = middle - stats::quantile(values, 0.1587)?;
    let is_skewed = stats::quantile(values, 0.8413)? - middle > MIN_SKEW_RATIO * sigma;
    for _ in 0..4 {
        let kept =
            values.iter().map(|value| value - middle).filter(|d| d.abs() <= CLIP_SIGMA * sigma);
        let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), d| (sum + d * d, count + 1.0));
        sigma = f64::sqrt(sum / count) / CLIPPED_RMS;
    }
    Some((sigma, is_skewed))
}
