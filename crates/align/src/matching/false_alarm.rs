//! The probability that two unrelated fields match as well as these.
//!
//! The test is *a contrario*: the expected number of false alarms is the number of hypotheses that
//! could be tried, times the Poisson probability of so many close pairs under any one.

use std::f64::consts::PI;

use statrs::function::factorial::ln_factorial;

use super::matcher::{Match, Matcher, Pair};
use crate::transform::Transform;

/// The greatest probability with which a frame of another field may be accepted.
const MAX_FALSE_ALARM_PROBABILITY: f64 = 1e-6;
/// The same for a match with large residuals, as chance matches have. A small field has too few
/// near misses to show that its stars form a pattern, so the estimate may be far too low: at the
/// usual limit, two unrelated grids of 25 stars can match.
const MAX_LOOSE_FALSE_ALARM_PROBABILITY: f64 = 1e-14;
/// Outer radii, in match radii, of the annuli in which near misses are counted. All start at one
/// match radius. Several sizes catch clustering on several scales.
const ANNULUS_RADII: [f64; 4] = [2.0, 4.0, 8.0, 16.0];

impl Matcher<'_> {
    /// Whether the closest pairs are too many for chance at some depth. Depths of 16, 64, 256, …
    /// stars are tried, and share the allowed probability (Bonferroni correction).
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

    /// Whether at least half of the residuals exceed both 2.5σ and `MIN_LOOSE_RESIDUAL_PX`.
    fn is_loose(&self, found: &Match) -> bool {
        /// A smaller residual counts as close, however small the stated errors.
        const MIN_LOOSE_RESIDUAL_PX: f64 = 0.3;
        let misses_widely = |pair: &&Pair| {
            let (a, b) = (self.reference.stars[pair.reference], self.frame.stars[pair.frame]);
            let miss = self.squared_residual(&found.fitted.transform, **pair).sqrt();
            miss > MIN_LOOSE_RESIDUAL_PX.max(2.5 * a.error.hypot(b.error))
        };
        2 * found.pairs.iter().filter(misses_widely).count() >= found.pairs.len()
    }

    /// ln(trials · minₖ P(at least k chance pairs within the k-th smallest residual)), among the
    /// `depth` brightest stars of each field.
    fn ln_false_alarms(&self, found: &Match, depth: usize) -> f64 {
        let (transform, terms_per_axis) = (&found.fitted.transform, found.fitted.terms_per_axis);
        let pairs = found.pairs.iter().filter(|pair| pair.reference.max(pair.frame) < depth);
        // Floor the area π r² at 1 px²: cosmic rays lie on whole pixels, so they coincide exactly
        // far more often than a continuous density predicts.
        let mut areas: Vec<_> =
            pairs.map(|&pair| (PI * self.squared_residual(transform, pair)).max(1.0)).collect();
        areas.sort_unstable_by(f64::total_cmp);
        let possible_pairs = (self.reference.len().min(depth) * self.frame.len().min(depth)) as f64;
        // Any `terms_per_axis` of the possible pairs define a transform, and any k may be chosen.
        let ln_trials =
            terms_per_axis as f64 * possible_pairs.ln() + (areas.len().max(1) as f64).ln();
        let density = self.chance_pairs_per_area(transform, depth);
        // Skip as many pairs as fix the model: it would fit them even if they were unrelated.
        let tails = (areas.iter().skip(terms_per_axis).zip(1..))
            .map(|(area, count)| ln_poisson_tail(count, density * area));
        ln_trials + tails.fold(0.0, f64::min)
    }

    /// The expected number of chance pairs per px² of tolerance.
    ///
    /// Clusters and regular patterns give far more than a uniform field, so this is the largest of
    /// the uniform rate and the rates of near misses in each annulus.
    fn chance_pairs_per_area(&self, transform: &Transform, depth: usize) -> f64 {
        /// Allows for a density that rises further inside the innermost annulus.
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
        // Take 2σ off each Poisson count, so that a few double stars do not set the density.
        let lower_bound = |count: f64| count - 2.0 * count.sqrt();
        let measured = (near_misses.into_iter().zip(ANNULUS_RADII)).map(|(count, outer)| {
            lower_bound(count) / (PI * radius * radius * (outer * outer - 1.0))
        });
        DENSITY_SAFETY_FACTOR * measured.fold(uniform, f64::max)
    }
}

/// An upper bound on ln P(X ≥ `count`), for Poisson X of this `mean`. The tail is bounded by a
/// geometric series: P(X = k) / (1 − mean / (k + 1)).
pub(super) fn ln_poisson_tail(count: u64, mean: f64) -> f64 {
    let events = count as f64;
    if events <= mean {
        return 0.0;
    }
    events * mean.ln() - mean - ln_factorial(count) - (1.0 - mean / (events + 1.0)).ln()
}
