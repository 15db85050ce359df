//! The noise of masters and sky patterns. Frames have it in common, so only dither averages it down.

use crate::gridded::Variance;
use crate::pattern::Pattern;
use crate::warp::{Warp, mean_sigma};
use crate::{Frame, coverage, outline};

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
    /// For the noise of the masters and the patterns.
    pub fn of(warps: &[Warp]) -> Self {
        let share = |warp: &Warp, rms: f64| (rms / warp.frame().measured.noise.psf_scale).min(1.0);
        let masters = Self::with_shares(warps, |warp| {
            let Frame { exposure, measured, .. } = warp.frame();
            // A pattern that is made of frames holds their masters' noise, and takes it off.
            let is_gone = pattern(warp).is_some_and(|own| !own.sources.is_empty());
            share(
                warp,
                if is_gone {
                    0.0
                } else {
                    exposure.calibration.masters().noise(measured.sky.level)
                },
            )
        });
        let patterns = Self::with_overlaps(
            warps,
            |warp| share(warp, pattern(warp).map_or(0.0, Pattern::noise)),
            |a, b| pattern(a).zip(pattern(b)).map_or(0.0, |(a, b)| a.overlap(b)),
        );
        Self {
            pixel: masters.pixel + (patterns.pixel - 1.0),
            star: masters.star + (patterns.star - 1.0),
        }
    }

    /// For a pattern on the detector that has this `share` of each frame's rms.
    ///
    /// Each factor is 1 + ρ Σᵢ≠ⱼ cᵢcⱼ / Σ(uᵢσᵢ)², where cᵢ is the pattern's part of a frame's
    /// weighted rms uᵢσᵢ, and ρ is the mean correlation that the dither leaves.
    pub fn with_shares(warps: &[Warp], share: impl Fn(&Warp) -> f64) -> Self {
        Self::with_overlaps(warps, share, |_, _| 1.0)
    }

    /// The same where the patterns of two frames correlate only by their `overlap`.
    fn with_overlaps(
        warps: &[Warp],
        share: impl Fn(&Warp) -> f64,
        overlap: fn(&Warp, &Warp) -> f64,
    ) -> Self {
        let factor = |kind: fn(Variance) -> f64, sigma: f64| {
            let rms = |warp: &Warp| warp.share * kind(warp.gridded.sky_variance()).sqrt();
            let independent: f64 = warps.iter().map(rms).map(|rms| rms * rms).sum();
            let common = || warps.iter().map(|warp| rms(warp) * share(warp));
            let across_frames =
                common().sum::<f64>().powi(2) - common().map(|c| c * c).sum::<f64>();
            if across_frames > 0.0 {
                1.0 + mean_correlation(warps, sigma, overlap) * across_frames / independent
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

fn pattern(warp: &Warp) -> Option<&Pattern> {
    warp.frame().exposure.pattern.as_ref()
}

/// The mean of `overlap` · exp(−d²/2σ²) over pairs of frames, where d is the distance between the
/// detector pixels that see one place on the sky. Four places allow for rotation.
fn mean_correlation(warps: &[Warp], sigma: f64, overlap: fn(&Warp, &Warp) -> f64) -> f64 {
    let warps = Vec::from_iter(warps.iter().filter(|warp| warp.share > 0.0));
    let area = coverage::area(warps.iter().map(|warp| &warp.gridded));
    let quarters = [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]];
    let (mut sum, mut pairs) = (0.0, 0.0);
    for [x, y] in quarters {
        let point = [area.x as f64 + x * area.width as f64, area.y as f64 + y * area.height as f64];
        let sample = warps.iter().step_by(warps.len().div_ceil(MAX_FRAMES_COMPARED));
        let places = Vec::from_iter(sample.map(|warp| (warp, warp.gridded.transform.apply(point))));
        for (index, (first, a)) in places.iter().enumerate() {
            for (second, b) in &places[..index] {
                sum += f64::from(first.frame().shares_detector(second.frame()))
                    * overlap(first, second)
                    * (-0.5 * (outline::distance(*a, *b) / sigma).powi(2)).exp();
                pairs += 1.0;
            }
        }
    }
    sum / f64::max(pairs, 1.0)
}
