//! The masters' own noise. It is the same in every frame, so only dither averages it down.

use super::grid::{Variance, View};

/// The distance in pixels at which two frames no longer take a pixel from the same place.
const PIXEL_REACH: f64 = 0.45;
/// Frames whose offsets are compared, at most.
const SAMPLE: usize = 100;

/// The factors on the stack's sky variance, over that of frames with independent noise.
#[derive(Clone, Copy)]
pub(super) struct SharedNoise {
    /// Of one pixel.
    pub pixel: f64,
    /// Of the sum over a star, which a small dither does not lower.
    pub star: f64,
}

impl SharedNoise {
    /// The share of a faint star's S/N that is left, whatever the weights.
    pub fn snr_left(self) -> f64 {
        self.star.sqrt().recip()
    }
    pub fn of(views: &[View<'_>], weights: &[f64]) -> Self {
        let weighted = || views.iter().zip(weights);
        let shared = |view: &View<'_>| {
            let frame = &view.member.frame;
            frame.recipe.master_noise(frame.measured.sky.level) / frame.measured.noise.psf_scale
        };
        let factor = |kind: fn(Variance) -> f64, reach: f64| {
            let rms =
                || weighted().map(|(view, u)| (u * kind(view.sky_variance()).sqrt(), shared(view)));
            let independent: f64 = rms().map(|(rms, _)| rms * rms).sum();
            let common = || rms().map(|(rms, share)| rms * share.min(1.0));
            let across_frames =
                common().sum::<f64>().powi(2) - common().map(|c| c * c).sum::<f64>();
            if across_frames > 0.0 {
                1.0 + overlap(views, reach) * across_frames / independent
            } else {
                1.0
            }
        };
        let sigma: f64 = weighted().map(|(view, u)| u * view.sigma()).sum();
        Self {
            pixel: factor(|of| of.pixel, PIXEL_REACH),
            star: factor(|of| of.wide, (2.0 * sigma * sigma).sqrt().max(PIXEL_REACH)),
        }
    }
}

/// The mean correlation between two frames of a pattern on the detector that is `reach` wide.
fn overlap(views: &[View<'_>], reach: f64) -> f64 {
    let size = views[0].resampling.output();
    let quarters = [[0.25, 0.25], [0.25, 0.75], [0.75, 0.25], [0.75, 0.75]];
    let (mut sum, mut pairs) = (0.0, 0.0);
    for [x, y] in quarters {
        let point = [x * size.width as f64, y * size.height as f64];
        let sample = views.iter().step_by(views.len().div_ceil(SAMPLE));
        let places: Vec<[f64; 2]> = sample.map(|view| view.transform.apply(point)).collect();
        for (index, a) in places.iter().enumerate() {
            for b in &places[..index] {
                sum += (-0.5 * ((a[0] - b[0]).hypot(a[1] - b[1]) / reach).powi(2)).exp();
                pairs += 1.0;
            }
        }
    }
    sum / f64::max(pairs, 1.0)
}
