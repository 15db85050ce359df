//! Finds the weights with the highest S/N.

mod candidate;
mod climb;
mod rings;

pub use candidate::Candidate;

use crate::objectives::{RadiusRule, rules};
use crate::scorer::Scorer;
use crate::{Error, Optimiser};
use climb::{MIN_SNR_IMPROVEMENT, climb};

/// The simplex takes minutes beyond this many frames, and then stops short.
const MAX_SIMPLEX_FRAMES: usize = 64;
/// The most alternations between optimising the weights and the aperture's radius.
const MAX_RADIUS_ROUNDS: usize = 50;

/// The weights of highest S/N. The search starts from the best of the closed-form rules and accepts
/// only improvements, so no rule can beat the result.
pub fn maximise(scorer: &Scorer) -> Result<Candidate, Error> {
    let model = scorer.model;
    let frames = model.copies.len();
    if model.options.optimiser == Optimiser::Simplex && frames > MAX_SIMPLEX_FRAMES {
        return Err(Error::TooManyForSimplex { frames, limit: MAX_SIMPLEX_FRAMES });
    }
    let start = Candidate::new(scorer, rules::empirical(model))
        .or_better(Candidate::new(scorer, rules::inverse_variance(model)))
        .or_better(Candidate::new(scorer, rules::equal(model)));
    Ok(match scorer.free_radius_rule() {
        None | Some(RadiusRule::Unbounded) => climb_at_fixed_radius(scorer, start),
        Some(RadiusRule::Optimised) => alternate_with_radius(scorer, start),
        Some(RadiusRule::FollowsFwhm { per_fwhm, min_radius }) => {
            let by_rings = rings::search(scorer, &start.u, per_fwhm, min_radius);
            by_rings.into_iter().fold(climb_at_fixed_radius(scorer, start), Candidate::or_better)
        }
    })
}

/// Optimises the weights with the radius held at that of `start`.
fn climb_at_fixed_radius(scorer: &Scorer, start: Candidate) -> Candidate {
    let snr = scorer.at_radius(start.score.radius);
    let peak = climb(&snr, &start.u, scorer.model);
    start.or_better(Candidate::new(scorer, peak))
}

/// Coordinate ascent: the best weights for the radius, then the best radius for those weights,
/// until the S/N stops rising.
fn alternate_with_radius(scorer: &Scorer, mut best: Candidate) -> Candidate {
    for _ in 0..MAX_RADIUS_ROUNDS {
        let before = best.score.snr;
        best = climb_at_fixed_radius(scorer, best);
        if best.score.snr < before * (1.0 + MIN_SNR_IMPROVEMENT) {
            break;
        }
    }
    best
}
