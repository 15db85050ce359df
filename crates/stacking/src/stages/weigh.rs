//! The weights, from each frame's seeing and noise on the grid.

use notices::Notice;
use pixels::stats;
use weights::{Objective, Solution};

use super::scale::ScaledBy;
use crate::Options;
use crate::gridded::GriddedFrame;

/// Unless a flux is given, the weights suit the star that the stack shows at this S/N: the usual
/// limit of detection.
const DEFAULT_STAR_SNR: f64 = 5.0;
/// Where seeing is unknown, all frames are given this sigma, in pixels. Being equal, it leaves the
/// weights alone, and sets only the S/N that is quoted.
const NOMINAL_SIGMA_PIXELS: f64 = 1.5;

/// The weights of a stack, and what they were chosen for.
#[non_exhaustive]
pub struct Weighting {
    /// As applied: where seeing is unknown, the objective is inverse variance.
    pub options: weights::Options,
    /// Of the star that the weights suit, in the stack's units.
    pub flux: f64,
    /// The weights, and what they and equal weights make of that star.
    pub solution: Solution,
    /// Whether the frames' seeing was measured. If not, the FWHM in `solution` means nothing.
    pub has_seeing: bool,
    frames: Vec<weights::Frame>,
}

/// The S/N of the star that the weights suit, in three stacks.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Snr {
    /// In the mean with the chosen weights.
    pub optimal: f64,
    /// In the mean with equal weights.
    pub equal: f64,
    /// In the stack as made, which counts what clipping costs.
    pub delivered: f64,
}

impl Weighting {
    pub(crate) fn optimal(
        frames_on_grid: &[GriddedFrame],
        scaled_by: ScaledBy,
        choices: &Options,
    ) -> Result<Self, Notice> {
        let has_seeing = scaled_by == ScaledBy::Stars;
        let mut options = choices.weights.clone();
        // Apertures then cut pixels as those of a catalogue do, so the S/N is the one it will find.
        options.part_pixels = true;
        if !has_seeing && options.objective != Objective::Equal {
            options.objective = Objective::InverseVariance;
        }
        // Light in the wings, which the model's Gaussian leaves out, adds next to no S/N.
        let corrections = frames_on_grid.iter().map(|own| own.aperture_correction);
        let correction = stats::median(&mut Vec::from_iter(corrections)).unwrap_or(1.0).max(1.0);
        // The frames are described on one flux scale, so that the star has one flux in all.
        let with_flux = |flux: f64| -> Vec<weights::Frame> {
            let describe = |own: &GriddedFrame| {
                weights::Frame::from_measured(
                    if has_seeing { own.sigma() } else { NOMINAL_SIGMA_PIXELS },
                    flux / correction,
                    own.sky_variance().wide,
                    own.sky_level(),
                    own.gain(),
                )
            };
            frames_on_grid.iter().map(describe).collect()
        };
        let explain = |error| no_weights(error, frames_on_grid);
        let flux = match choices.flux {
            Some(flux) => flux,
            None => {
                let rms = frames_on_grid[0].sky_variance().wide.sqrt();
                let factor =
                    weights::flux_factor_for_snr(&with_flux(rms), &options, DEFAULT_STAR_SNR);
                rms * factor.map_err(explain)?
            }
        };
        let frames = with_flux(flux);
        let solution = weights::optimise(&frames, &options).map_err(explain)?;
        Ok(Self { options, flux, solution, has_seeing, frames })
    }

    /// The S/N, given what the stacker made of the weights.
    ///
    /// `response` and `excess_noise` are those of [`coadd::Stacker::response`], `rejected` is the
    /// share of each frame's pixels that was left out, and `left` is the share of the S/N that
    /// the masters' noise leaves.
    pub(crate) fn snr(
        &self,
        response: &[f64],
        excess_noise: f64,
        rejected: &[f64],
        left: f64,
    ) -> Result<Snr, Notice> {
        let score = weights::score(&self.frames, &self.options, response);
        let score = score.map_err(|cause| Notice::NoWeights { cause: cause.to_string() })?;
        let lost: f64 = response.iter().zip(rejected).map(|(weight, share)| weight * share).sum();
        Ok(Snr {
            optimal: left * self.solution.snr,
            equal: left * self.solution.equal.snr,
            delivered: left * (score.snr / excess_noise * (1.0 - lost).sqrt()),
        })
    }
}

/// The optimiser counts frames, and the user knows them by name.
fn no_weights(error: weights::Error, frames_on_grid: &[GriddedFrame]) -> Notice {
    let cause = match error {
        weights::Error::BadFrame { index, .. } | weights::Error::NoGain { index } => {
            format!("{error} (that frame is {})", frames_on_grid[index].frame.id())
        }
        _ => error.to_string(),
    };
    Notice::NoWeights { cause }
}
