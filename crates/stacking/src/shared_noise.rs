//! The masters' own noise. It is the same in every frame, so only dither averages it down.

use crate::gridded::Variance;
use crate::warp::{Warp, mean_sigma};

/// The sigma, in pixels, of the Gaussian that stands for the overlap of one pixel with a shifted
/// copy of itself.
const PIXEL_CORRELATION_SIGMA: f64 = 0.45;
/// Frames whose offsets are compared, at most, since the pairs grow as their square.
const MAX_FRAMES_COMPARED: usize = 100;

/// The factors on the stack's sky variance, over that of frames with independent noise.
#[derive(Clone, Copy)]
pub(crate) struct SharedNoise {
    /// Of one pixel.
    pub pixel: f64,
    /// Of the sum over a star, which a small dither does not lower.
    pub star: f64,
}

impl SharedNoise {
    /// For the noise of the masters.
    pub fn of(warps: &[Warp]) -> Self {
        Self::with_shares(warps, |warp| {
            let frame = warp.frame();
            let rms = frame.exposure.calibration.masters().noise(frame.measured.sky.level);
            (rms / frame.measured.noise.psf_scale).min(1.0)
        })
    }

    /// For a pattern on the detector that has this `share` of each frame's rms.
    ///
    /// Each factor is 1 + ρ Σᵢ≠ⱼ cᵢcⱼ / Σ(uᵢσᵢ)², where cᵢ is the pattern's part of a frame's
    /// weighted rms uᵢσᵢ, and ρ is the mean correlation that the dither leaves.
    pub fn with_shares(warps: &[Warp], share: impl Fn(&Warp) -> f64) -> Self {
        let factor = |kind: fn(Variance) -> f64, sigma: f64| {
            let rms = |warp: &Warp| warp.weight * kind(warp.gridded.sky_variance()).sqrt();
            let independent: f64 = warps.iter().map(rms).map(|rms| rms * rms).sum();
            let common = || warps.iter().map(|warp| rms(warp) * share(warp));
            let across_frames =
                common().sum::<f64>().powi(2) - common().map(|c| c * c).sum::<f64>();
            if across_frames > 0.0 {
                1.0 + mean_correlation(warps, sigma) * across_frames / independent
            } else {
                1.0
            }
        };
        let sigma = mean_sigma(warps);
        Self {
            pixel: factor(|of| of.pixel, PIXEL_CORRELATION_SIGMA),
            star: factor(|of| of.wide, (2.0 * sigma * sigma).sqrt().max(PIXEL_CORRELATION_SIGMA)),
        }
    }

    /// The share of a faint star's S/N that is left, whatever the weights.
    pub fn snr_left(self) -> f64 {
        self.star.sqrt().recip()
    }
}

/// The mean of exp(−d²/2σ²) over pairs of frames, where d is the distance between the detector
/// pixels that see one place on the sky. Four places allow for rotation.
fn mean_correlation(warps: &[Warp], sigma: f64) -> f64 {
    let size = warps[0].gridded.grid_size();
    let quarters = [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]];
    let (mut sum, mut pairs) = (0.0, 0.0);
    for [x, y] in quarters {
        let point = [x * size.width as f64, y * size.height as f64];
        let sample = warps.iter().step_by(warps.len().div_ceil(MAX_FRAMES_COMPARED));
        let places = Vec::from_iter(sample.map(|warp| warp.gridded.transform.apply(point)));
        for (index, a) in places.iter().enumerate() {
            for b in &places[..index] {
                sum += (-0.5 * ((a[0] - b[0]).hypot(a[1] - b[1]) / sigma).powi(2)).exp();
                pairs += 1.0;
            }
        }
    }
    sum / f64::max(pairs, 1.0)
}
