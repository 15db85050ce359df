//! The search for a measurement whose radius follows the FWHM (§3.4).
//!
//! Its S/N steps up each time that the radius takes in another ring of pixels. So a maximum lies
//! either at the least FWHM that reaches a ring, or at a smooth peak between two rings.

use std::collections::BTreeSet;

use pixels::FWHM_PER_SIGMA;

use super::candidate::Candidate;
use super::climb::climb;
use crate::objectives::Snr;
use crate::per_frame::PerFrame;
use crate::scorer::Scorer;

/// Up to this many rings are all tried. With more, a sample is tried, and the search narrows to the
/// rings between the neighbours of the best.
const MAX_EXHAUSTIVE_RINGS: usize = 24;
/// The FWHM is held this fraction above the value that just takes in a ring, so that the ring stays
/// inside the radius when the weights are rounded.
const FWHM_MARGIN_FRACTION: f64 = 1e-5;

/// The best weights in each ring tried, for a radius of max(`per_fwhm` · FWHM, `min_radius`).
pub fn search(scorer: &Scorer, start: &PerFrame, per_fwhm: f64, min_radius: f64) -> Vec<Candidate> {
    let (narrowest, widest) = scorer.model.profiles.sigma_range();
    let radius_of = |sigma: f64| min_radius.max(per_fwhm * FWHM_PER_SIGMA * sigma);
    let all_rings = ring_radii(radius_of(narrowest), radius_of(widest));
    let mut candidates = Vec::new();
    let mut rings = all_rings.as_slice();
    loop {
        let sample = sample_of(rings.len());
        let mut best = (0, 0.0);
        for (place, &ring) in sample.iter().enumerate() {
            let step_fwhm = (rings[ring] > min_radius)
                .then(|| rings[ring] / per_fwhm * (1.0 + FWHM_MARGIN_FRACTION));
            let Some(found) = best_in_ring(scorer, start, rings[ring], step_fwhm) else {
                continue;
            };
            if found.score.snr > best.1 {
                best = (place, found.score.snr);
            }
            candidates.push(found);
        }
        if sample.len() == rings.len() {
            return candidates;
        }
        let neighbour = |place: usize| sample[place.min(sample.len() - 1)];
        rings = &rings[neighbour(best.0.saturating_sub(1))..=neighbour(best.0 + 1)];
    }
}

/// The radii of the rings of pixels out to `high`, from the last one that is within `low`.
fn ring_radii(low: f64, high: f64) -> Vec<f64> {
    let last = high as u32;
    let squares: BTreeSet<u32> =
        (0..=last).flat_map(|x| (0..=x).map(move |y| x * x + y * y)).collect();
    let radii = squares.into_iter().map(|r2| f64::from(r2).sqrt());
    let mut radii: Vec<f64> = radii.take_while(|&radius| radius <= high).collect();
    radii.split_off(radii.partition_point(|&radius| radius <= low) - 1)
}

/// Indices into a list of rings: all of them, or a sample if there are too many. The number of
/// rings grows about as radius², so quadratic indices are about evenly spaced in radius.
fn sample_of(rings: usize) -> Vec<usize> {
    if rings <= MAX_EXHAUSTIVE_RINGS {
        return (0..rings).collect();
    }
    let steps = MAX_EXHAUSTIVE_RINGS / 2;
    let mut sample: Vec<_> = (0..=steps).map(|k| (rings - 1) * k * k / (steps * steps)).collect();
    sample.dedup();
    sample
}

/// The best weights for the ring at `radius`, which the measurement takes in once the FWHM reaches
/// `step_fwhm`. None if no stack is that wide.
///
/// The S/N is first maximised with the FWHM held at the step. If a wider stack would do better, it
/// is then maximised freely from there.
fn best_in_ring(
    scorer: &Scorer,
    start: &PerFrame,
    radius: f64,
    step_fwhm: Option<f64>,
) -> Option<Candidate> {
    let step = step_fwhm
        .map(|fwhm| FwhmConstraint { excess: scorer.model.profiles.half_max_excess(fwhm) });
    if step.as_ref().is_some_and(|step| step.excess.iter().all(|&excess| excess <= 0.0)) {
        return None;
    }
    let snr = scorer.at_radius(Some(radius));
    let peak_from = |u: &PerFrame| Candidate::new(scorer, climb(&snr, u, scorer.model));
    let Some(step) = step.filter(|step| step.excess.iter().any(|&excess| excess < 0.0)) else {
        return Some(peak_from(start));
    };

    let held = step.hold(&climb(&|u| step.snr(&snr, u), &step.hold(start), scorer.model));
    let gains_by_widening = (snr(&held).gradient * &held).dot(&step.excess) > 0.0;
    let on_step = Candidate::new(scorer, held);
    if gains_by_widening {
        let beyond = peak_from(&on_step.u);
        return Some(on_step.or_better(beyond));
    }
    Some(on_step)
}

/// Holds the stack's FWHM at a target, by one common factor on the weights of all wider frames.
struct FwhmConstraint {
    /// The half-maximum excess at the target, positive for wider frames. The constraint is Σ u ·
    /// excess = 0.
    excess: PerFrame,
}

impl FwhmConstraint {
    fn hold(&self, u: &PerFrame) -> PerFrame {
        self.factors(u) * u
    }

    /// The S/N of `hold(u)`, with its gradient by `u`.
    fn snr(&self, snr: &dyn Fn(&PerFrame) -> Snr, u: &PerFrame) -> Snr {
        let factors = self.factors(u);
        let Snr { value, gradient } = snr(&(&factors * u));
        let wider = self.of_wider(u);
        let multiplier = wider.dot(&gradient) / wider.dot(&self.excess);
        Snr { value, gradient: (gradient - multiplier * &self.excess) * factors }
    }

    fn factors(&self, u: &PerFrame) -> PerFrame {
        let shortfall = -u.dot(&self.excess.mapv(|excess| excess.min(0.0)));
        let factor = shortfall / self.of_wider(u).dot(&self.excess);
        self.excess.mapv(|excess| if excess > 0.0 { factor } else { 1.0 })
    }

    fn of_wider(&self, u: &PerFrame) -> PerFrame {
        self.excess.mapv(|excess| f64::from(excess > 0.0)) * u
    }
}
