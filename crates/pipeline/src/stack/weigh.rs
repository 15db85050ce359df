//! The weights, from each frame's seeing and noise on the stack's grid.

use pixels::{SourceError, stats};
use weights::{Objective, Options, Score, Solution};

use super::grid::View;
use crate::settings::Weights;

/// `weights.flux = "auto"` is the star that the stack shows at this S/N.
const AUTO_SNR: f64 = 5.0;
/// Where seeing is unknown, all frames are given this sigma, in pixels.
const NOMINAL_SIGMA: f64 = 1.5;

pub(super) struct Weighting {
    pub options: Options,
    /// Of the star that the weights suit, in the stack's units.
    pub flux: f64,
    pub solution: Solution,
    pub has_seeing: bool,
    frames: Vec<weights::Frame>,
}

impl Weighting {
    pub fn new(
        views: &[View<'_>],
        has_seeing: bool,
        settings: &Weights,
    ) -> Result<Self, SourceError> {
        let mut options = settings.options();
        // The report promises what `coadd detect` will measure.
        options.part_pixels = true;
        if !has_seeing && options.objective != Objective::Equal {
            options.objective = Objective::InverseVariance;
        }
        // Light in the wings, which the model's Gaussian leaves out, adds next to no S/N.
        let wings = views.iter().map(|view| view.member.wings);
        let wings = stats::median(&mut Vec::from_iter(wings)).unwrap_or(1.0).max(1.0);
        // The frames are described on one flux scale, so that the star has one flux in all.
        let with_flux = |flux: f64| -> Vec<weights::Frame> {
            let describe = |view: &View<'_>| {
                let (frame, scale) = (&view.member.frame, view.member.scale);
                weights::Frame::from_measured(
                    if has_seeing { view.sigma() } else { NOMINAL_SIGMA },
                    flux / wings,
                    view.sky_variance().wide,
                    frame.measured.sky.level * view.brightness_factor(),
                    frame.detector.gain().map(|gain| gain * scale),
                )
            };
            views.iter().map(describe).collect()
        };
        let explain = |error: weights::Error| -> SourceError {
            match error {
                weights::Error::BadFrame { index, .. } | weights::Error::NoGain { index } => {
                    let path = views[index].member.frame.path().display();
                    format!("no weights: {error} (that frame is {path})").into()
                }
                _ => format!("no weights: {error}").into(),
            }
        };
        let flux = match settings.flux {
            Some(flux) => flux,
            None => {
                let rms = views[0].sky_variance().wide.sqrt();
                rms * weights::flux_factor_for_snr(&with_flux(rms), &options, AUTO_SNR)
                    .map_err(explain)?
            }
        };
        let frames = with_flux(flux);
        let solution = weights::optimise(&frames, &options).map_err(explain)?;
        Ok(Self { options, flux, solution, has_seeing, frames })
    }

    /// u, summing to 1.
    pub fn weights(&self) -> &[f64] {
        &self.solution.weights
    }

    /// What other weights would make of the same star.
    pub fn score(&self, weights: &[f64]) -> Result<Score, SourceError> {
        Ok(weights::score(&self.frames, &self.options, weights)?)
    }
}
