//! The chance that two unrelated fields match as well as these.

use std::f64::consts::PI;

use statrs::function::factorial::ln_factorial;

use super::matcher::{Match, Matcher, Pair};
use crate::transform::Transform;

/// The greatest probability with which a frame of another field may be accepted.
const MAX_FALSE_ALARM_PROBABILITY: f64 = 1e-6;
/// The same for a loose match, which is what chance makes. A small field has too few near misses to
/// show that its stars lie in a pattern, so the estimate may be far too low.
const MAX_LOOSE_FALSE_ALARM_PROBABILITY: f64 = 1e-14;
/// Outer radii of the rings in which chance neighbours are counted, in pairing radii.
const ANNULUS_RADII: [f64; 4] = [2.0, 4.0, 8.0, 16.0];

impl Matcher<'_> {
    /// Whether some number of the closest pairs, among the stars down to some depth, is too many
    /// for chance, after allowing for every transform, number and depth that could be tried.
    pub fn is_significant(&self, found: &Match) -> bool {
        let longest = self.reference.len().max(self.frame.len());
        let deeper = |&depth: &usize| (depth < longest).then_some(4 * depth);
        let depths: Vec<_> = std::iter::successors(Some(16), deeper).collect();
        let allowed = if self.is_loose(found) {
            MAX_LOOSE_FALSE_ALARM_PROBABILITY
        } else {
            MAX_FALSE_ALARM_PROBABILITY
        };
        let limit = (allowed / depths.len() as f64).ln();
        depths.into_iter().any(|depth| self.ln_false_alarms(found, depth) < limit)
    }

    /// Whether most pairs miss by far more than the errors of their positions explain.
    fn is_loose(&self, found: &Match) -> bool {
        const MIN_LOOSE_RESIDUAL_PX: f64 = 0.3;
        let misses_widely = |pair: &&Pair| {
            let (a, b) = (self.reference.stars[pair.reference], self.frame.stars[pair.frame]);
            let miss = self.squared_residual(&found.fitted.transform, **pair).sqrt();
            miss > MIN_LOOSE_RESIDUAL_PX.max(2.5 * a.error.hypot(b.error))
        };
        2 * found.pairs.iter().filter(misses_widely).count() >= found.pairs.len()
    }

    fn ln_false_alarms(&self, found: &Match, depth: usize) -> f64 {
        let (transform, terms_per_axis) = (&found.fitted.transform, found.fitted.terms_per_axis);
        let pairs = found.pairs.iter().filter(|pair| pair.reference.max(pair.frame) < depth);
        // Cosmic rays lie on whole pixels, so a miss of less than a pixel's area proves no more.
        let mut areas: Vec<_> =
            pairs.map(|&pair| (PI * self.squared_residual(transform, pair)).max(1.0)).collect();
        areas.sort_unstable_by(f64::total_cmp);
        let possible_pairs = (self.reference.len().min(depth) * self.frame.len().min(depth)) as f64;
        let ln_trials =
            terms_per_axis as f64 * possible_pairs.ln() + (areas.len().max(1) as f64).ln();
        let density = self.chance_pairs_per_area(transform, depth);
        // The pairs that fix the model fit it whatever they are.
        let tails = (areas.iter().skip(terms_per_axis).zip(1..))
            .map(|(area, count)| ln_poisson_tail(count, density * area));
        ln_trials + tails.fold(0.0, f64::min)
    }

    /// The pairs that chance gives for each square pixel of tolerance.
    ///
    /// Clusters and grids give far more than stars spread evenly, so near misses are counted too.
    fn chance_pairs_per_area(&self, transform: &Transform, depth: usize) -> f64 {
        /// The density can rise further inside the innermost ring.
        const DENSITY_SAFETY_FACTOR: f64 = 1.5;
        let radius = self.match_radius(transform);
        let mut inside = 0.0;
        let mut near_misses = [0.0_f64; ANNULUS_RADII.len()];
        for star in self.reference.stars.iter().take(depth) {
            let expected = transform.apply(star.position());
            inside += f64::from(self.frame.covers(expected));
            self.frame.neighbour_index.within(
                expected,
                radius * ANNULUS_RADII[ANNULUS_RADII.len() - 1],
                |rank, squared| {
                    let miss = squared.sqrt() / radius;
                    for (count, outer) in near_misses.iter_mut().zip(ANNULUS_RADII) {
                        *count += f64::from(rank < depth && miss > 1.0 && miss <= outer);
                    }
                },
            );
        }
        let uniform = f64::max(inside, 1.0) * self.frame.len().min(depth) as f64
            / self.frame.size.area() as f64;
        // A few double stars say nothing about the rest of the field, so take the low end.
        let lower_bound = |count: f64| count - 2.0 * count.sqrt();
        let measured = (near_misses.into_iter().zip(ANNULUS_RADII)).map(|(count, outer)| {
            lower_bound(count) / (PI * radius * radius * (outer * outer - 1.0))
        });
        DENSITY_SAFETY_FACTOR * measured.fold(uniform, f64::max)
    }
}

/// An upper bound on the logarithm of the chance of `count` or more events when `mean` are due.
pub(super) fn ln_poisson_tail(count: u64, mean: f64) -> f64 {
    let events = count as f64;
    if events <= mean {
        return 0.0;
    }
    events * mean.ln() - mean - ln_factorial(count) - (1.0 - mean / (events + 1.0)).ln()
}
