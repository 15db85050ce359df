//! The few Gaussians between which every frame's filter is interpolated.

use crate::Warp;
use crate::stages::psf::widths::ln_observed;

/// Rungs lie at most this far apart in ln σ. A mix of two then keeps 99.95% of the S/N of the
/// Gaussian between them.
const MAX_STEP: f64 = 0.4;
/// One rung serves a range of ln σ up to this, and keeps 99.8%.
const MAX_RANGE_OF_ONE_RUNG: f64 = 0.12;
/// Each rung costs two planes on disk. These span a factor of 7 in width before the step grows.
const MAX_RUNGS: usize = 6;

/// Widths σ, after integration over the pixel, at equal steps in ln σ.
pub(super) struct Ladder {
    first: f64,
    step: f64,
    pub rungs: usize,
}

impl Ladder {
    /// Spans the stars of all the `warps`.
    pub fn of(warps: &[Warp]) -> Self {
        let widths = warps.iter().flat_map(|warp| {
            let own = warp
                .frame()
                .seeing_map
                .as_ref()
                .map_or([warp.frame().sigma(); 2], |map| map.sigma_range());
            own.map(|sigma| ln_observed(warp.gridded.on_grid(sigma)))
        });
        let (low, high) = (
            widths.clone().fold(f64::INFINITY, f64::min),
            widths.fold(f64::NEG_INFINITY, f64::max),
        );
        if high - low <= MAX_RANGE_OF_ONE_RUNG {
            return Self { first: (low + high) / 2.0, step: MAX_STEP, rungs: 1 };
        }
        let steps = (((high - low) / MAX_STEP).ceil() as usize).min(MAX_RUNGS - 1);
        Self { first: low, step: (high - low) / steps as f64, rungs: steps + 1 }
    }

    /// In pixels.
    pub fn sigma(&self, rung: usize) -> f64 {
        (self.first + rung as f64 * self.step).exp()
    }

    /// The factors on each rung's Gaussian of unit sum, for a frame whose stars have this `sigma`
    /// before integration over the pixel.
    ///
    /// They are scaled so that Σaₖ·ΣGₖ² = Σ(ΣaₖGₖ)². One plane for each rung then gives both the
    /// variance of the filtered sum and its response to the sky.
    pub fn shares(&self, sigma: f64) -> [f64; MAX_RUNGS] {
        let place =
            ((ln_observed(sigma) - self.first) / self.step).clamp(0.0, (self.rungs - 1) as f64);
        let (rung, mut shares) =
            ((place as usize).min(self.rungs.saturating_sub(2)), [0.0; MAX_RUNGS]);
        let (a, b) = (1.0 - (place - rung as f64), place - rung as f64);
        // ΣGG′ goes as 1/(σ² + σ′²).
        let ratio = (2.0 * self.step).exp();
        let [narrow, both, wide] = [0.5, 1.0 / (1.0 + ratio), 0.5 / ratio];
        let scale = (a * narrow + b * wide) / (a * a * narrow + 2.0 * a * b * both + b * b * wide);
        shares[rung..][..2].copy_from_slice(&[scale * a, scale * b]);
        shares
    }
}
