//! The weights, from each frame's seeing and noise on the grid.

use notices::Notice;
use pixels::stats;
use rayon::prelude::*;
use weights::{Limit, Objective, Solution};

use super::limit::DETECTION_SNR;
use crate::conditions::{Conditions, Target};
use crate::coverage::{self, Coverage};
use crate::gridded::GriddedFrame;
use crate::placement::ScaledBy;
use crate::{Options, Rule, Warp};

/// The aperture misses this times (its correction − 1)² of a star. That is within 1.5% of the flux
/// for Moffat stars of β from 2.5 up.
const OUTER_WINGS: f64 = 1.5;

/// The weights of a stack, and what they were chosen for.
#[non_exhaustive]
pub struct Weighting {
    /// As applied: where seeing is unknown, the objective is inverse variance.
    pub options: weights::Options,
    /// Of the star that the weights suit, in the stack's units.
    pub flux: f64,
    /// The weights, and what they and equal weights make of that star at a typical place.
    pub solution: Solution,
    /// Whether the frames' seeing was measured. If not, the FWHM in `solution` means nothing.
    pub has_seeing: bool,
    /// The rule that gives the weights in place of the objective, which lost to it.
    pub rule: Option<Rule>,
    /// Whether they are optimised for a faint star, so that no rule should give it a higher S/N.
    pub(crate) should_beat_rules: bool,
    /// Those of that place.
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
        coverage: &Coverage,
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
        let correction = correction * (1.0 + OUTER_WINGS * (correction - 1.0).powi(2));
        // The frames are described on one flux scale, so that the star has one flux in all.
        let with_flux = |members: &[&GriddedFrame], flux: f64| -> Vec<weights::Frame> {
            members.iter().map(|own| own.conditions().described(flux / correction)).collect()
        };
        let typical = coverage::picked(frames_on_grid, &coverage.typical);
        // Unless a flux is given, the weights suit a star at the limit of detection.
        let flux = match choices.flux {
            Some(flux) => flux,
            None => {
                let rms = typical[0].sky_variance().wide.sqrt();
                let factor = weights::flux_factor_for_snr(
                    &with_flux(&typical, rms),
                    &options,
                    DETECTION_SNR,
                );
                rms * factor.map_err(|error| no_weights(error, &typical))?
            }
        };
        let optimise = |members: &[&GriddedFrame]| {
            weights::optimise(&with_flux(members, flux), &options)
                .map_err(|error| no_weights(error, members))
        };
        let (frames, solution) = (with_flux(&typical, flux), optimise(&typical)?);
        // The stack is checked under a filter like a star, and no other objective claims that.
        let is_optimised = choices.weights.objective == Objective::MatchedFilter;
        let is_faint_star =
            choices.flux.is_none() && options.source_fwhm == 0.0 && options.limit != Limit::ZeroSky;
        let should_beat_rules = is_optimised && is_faint_star;
        let panels = (typical.len() < frames_on_grid.len()).then(|| {
            let each = coverage.panels.par_iter();
            each.map(|own| optimise(&coverage::picked(frames_on_grid, own)))
                .collect::<Result<Vec<_>, _>>()
        });
        let panels = panels.transpose()?;
        let weighting =
            Self { options, flux, solution, has_seeing, rule: None, should_beat_rules, frames };
        match panels {
            Some(panels) => {
                let weights = weighting.across_panels(frames_on_grid, coverage, &panels);
                weighting.with_weights(weights, frames_on_grid, coverage)
            }
            None => Ok(weighting),
        }
    }

    /// Each panel keeps the ratios of its own `solutions`, and has a sum in proportion to its depth.
    fn across_panels(
        &self,
        frames: &[GriddedFrame],
        coverage: &Coverage,
        solutions: &[Solution],
    ) -> Vec<f64> {
        let mut weights = vec![0.0; frames.len()];
        for (members, solution) in coverage.panels.iter().zip(solutions) {
            let depth =
                |&k: &usize| self.star().map_or(1.0, |star| frames[k].conditions().depth(star));
            let depth: f64 = members.iter().map(depth).sum();
            members
                .iter()
                .zip(&solution.weights)
                .for_each(|(&k, share)| weights[k] = depth * share);
        }
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    /// The same with the weights of a `rule`.
    pub(crate) fn by_rule(
        self,
        rule: Rule,
        frames: &[GriddedFrame],
        coverage: &Coverage,
    ) -> Result<Self, Notice> {
        let ruled = Self { rule: Some(rule), should_beat_rules: false, ..self };
        ruled.with_weights(rule.weights(frames.iter()), frames, coverage)
    }

    fn with_weights(
        mut self,
        weights: Vec<f64>,
        frames: &[GriddedFrame],
        coverage: &Coverage,
    ) -> Result<Self, Notice> {
        let score = self.score(&weights, coverage);
        let score = score
            .map_err(|error| no_weights(error, &coverage::picked(frames, &coverage.typical)))?;
        let solution = &mut self.solution;
        (solution.snr, solution.fwhm, solution.radius) = (score.snr, score.fwhm, score.radius);
        // The frames are described on one flux scale, so the two kinds of weight are the same.
        (solution.raw_weights, solution.weights) = (weights.clone(), weights);
        Ok(self)
    }

    /// What `weights`, one for each frame, make of the star at the typical place.
    fn score(
        &self,
        weights: &[f64],
        coverage: &Coverage,
    ) -> Result<weights::Score, weights::Error> {
        let shares = coverage.shares(weights);
        weights::score(
            &self.frames,
            &self.options,
            &Vec::from_iter(coverage.typical.iter().map(|&k| shares[k])),
        )
    }

    /// The source whose noise the weights follow. None if they follow none.
    pub(crate) fn star(&self) -> Option<Target> {
        let limit = self.options.limit;
        let flux = if limit == Limit::ZeroFlux { 0.0 } else { self.frames[0].flux };
        match (self.rule, self.options.objective) {
            (Some(Rule::Equal | Rule::Exposure), _) | (None, Objective::Equal) => None,
            (Some(Rule::InverseVariance), _) => Some(Target { flux: 0.0, feels_sky: true }),
            (None, _) => Some(Target { flux, feels_sky: limit != Limit::ZeroSky }),
        }
    }

    /// The weights for one place, at which the `warps` have these `conditions`.
    pub(crate) fn solve_at(
        &self,
        warps: &[&Warp],
        conditions: &[Conditions],
    ) -> Result<Vec<f64>, Notice> {
        let frames =
            Vec::from_iter(conditions.iter().map(|own| own.described(self.frames[0].flux)));
        let mut options = self.options.clone();
        if self.rule.is_some() {
            (options.objective, options.limit) = (Objective::InverseVariance, Limit::ZeroFlux);
        }
        let explain =
            |error| no_weights(error, &Vec::from_iter(warps.iter().map(|warp| &warp.gridded)));
        Ok(weights::optimise(&frames, &options).map_err(explain)?.weights)
    }

    /// What the weights maximise, or the rule that gives them.
    pub fn name(&self) -> &'static str {
        self.rule.map_or(self.options.objective.name(), Rule::name)
    }

    /// The S/N, given what the stacker made of the weights.
    ///
    /// `response` and `excess_noise` are those of [`coadd::Stacker::response`], `rejected` is the
    /// share of each frame's pixels that was left out, and `left` is the share of the S/N that
    /// the masters' noise leaves.
    pub(crate) fn snr(
        &self,
        coverage: &Coverage,
        (response, excess_noise): (&[f64], f64),
        rejected: &[f64],
        left: f64,
    ) -> Result<Snr, Notice> {
        let score = self.score(response, coverage);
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
fn no_weights(error: weights::Error, frames: &[&GriddedFrame]) -> Notice {
    let cause = match error {
        weights::Error::BadFrame { index, .. } | weights::Error::NoGain { index } => {
            format!("{error} (that frame is {})", frames[index].frame.id())
        }
        _ => error.to_string(),
    };
    Notice::NoWeights { cause }
}
