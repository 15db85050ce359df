//! The flux of the faintest star that a stack shows.

use std::f64::consts::SQRT_2;

use pixels::{InMemory, Rect, TileSource};

use crate::smoothing::Smoothing;

/// The S/N at the limit of detection.
pub(super) const DETECTION_SNR: f64 = 5.0;

/// The noise of a typical place of the stack, under a Gaussian filter that sums to 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FilteredNoise {
    /// Of the filter, in pixels.
    pub sigma: f64,
    pub rms: f64,
}

/// The flux at which a star with this `psf` has S/N 5, under the best of the filters. Its own
/// photons count if the stack's `gain` is known.
pub(crate) fn flux(psf: &InMemory, noises: &[FilteredNoise], gain: Option<f64>) -> Option<f64> {
    let (size, radius) = (psf.size(), psf.size().width / 2);
    let peak = |filter: &Smoothing| {
        let middle = Rect::new(radius, radius, 1, 1);
        (filter.radius() <= radius)
            .then(|| f64::from(filter.apply(psf.values(), size, middle, 1)[0]))
    };
    let limit = |&FilteredNoise { sigma, rms }: &FilteredNoise| {
        let filter = Smoothing::new(sigma);
        // The square of a Gaussian is a narrower one.
        let squared = filter.noise_gain().powi(2) * peak(&Smoothing::new(sigma / SQRT_2))?;
        // (F peak / 5)² = rms² + F photons
        let (a, photons) =
            ((peak(&filter)? / DETECTION_SNR).powi(2), gain.map_or(0.0, |own| squared / own));
        let flux = (photons + (photons * photons + 4.0 * a * rms * rms).sqrt()) / (2.0 * a);
        flux.is_normal().then_some(flux)
    };
    noises.iter().filter_map(limit).reduce(f64::min)
}
