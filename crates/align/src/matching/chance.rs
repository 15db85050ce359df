//! The chance that two unrelated fields match as well as these.

use std::f64::consts::PI;

use statrs::function::factorial::ln_factorial;

use super::matcher::{Match, Matcher, Pair};
use crate::transform::Transform;

/// The greatest probability with which a frame of another field may be accepted.
const FALSE_ALARM: f64 = 1e-6;
/// The same for a loose match, which is what chance makes. A small field has too few near misses to
/// show that its stars lie in a pattern, so the estimate may be far too low.
const LOOSE_FALSE_ALARM: f64 = 1e-14;
/// Outer radii of the rings in which chance neighbours are counted, in pairing radii.
const RINGS: [f64; 4] = [2.0, 4.0, 8.0, 16.0];

impl Matcher<'_> {
    /// Whether some number of the closest pairs, among the stars down to some depth, is too many
    /// for chance, after allowing for every transform, number and depth that could be tried.
    pub fn is_beyond_chance(&self, found: &Match) -> bool {
        let longest = self.reference.len().max(self.frame.len());
        let deeper = |&depth: &usize| (depth < longest).then_some(4 * depth);
        let depths: Vec<_> = std::iter::successors(Some(16), deeper).collect();
        let allowed = if self.is_loose(found) { LOOSE_FALSE_ALARM } else { FALSE_ALARM };
        let limit = (allowed / depths.len() as f64).ln();
        depths.into_iter().any(|depth| self.ln_false_alarms(found, depth) < limit)
    }

    /// Whether most pairs miss by far more than the errors of their positions explain.
    fn is_loose(&self, found: &Match) -> bool {
        const CLOSE: f64 = 0.3;
        let misses_widely = |pair: &&Pair| {
            let (a, b) = (self.reference.stars[pair.reference], self.frame.stars[pair.frame]);
            let miss = self.squared_miss(&found.choice.transform, **pair).sqrt();
            miss > CLOSE.max(2.5 * a.error.hypot(b.error))
        };
        2 * found.pairs.iter().filter(misses_widely).count() >= found.pairs.len()
    }

    fn ln_false_alarms(&self, found: &Match, depth: usize) -> f64 {
        let (transform, freedom) = (&found.choice.transform, found.choice.freedom);
        let pairs = found.pairs.iter().filter(|pair| pair.reference.max(pair.frame) < depth);
        // Cosmic rays lie on whole pixels, so a miss of less than a pixel's area proves no more.
        let mut areas: Vec<_> =
            pairs.map(|&pair| (PI * self.squared_miss(transform, pair)).max(1.0)).collect();
        areas.sort_unstable_by(f64::total_cmp);
        let couples = (self.reference.len().min(depth) * self.frame.len().min(depth)) as f64;
        let ln_trials = freedom as f64 * couples.ln() + (areas.len().max(1) as f64).ln();
        let density = self.chance_pairs_per_area(transform, depth);
        // The pairs that fix the model fit it whatever they are.
        let tails = (areas.iter().skip(freedom).zip(1..))
            .map(|(area, count)| ln_poisson_tail(count, density * area));
        ln_trials + tails.fold(0.0, f64::min)
    }

    /// The pairs that chance gives for each square pixel of tolerance.
    ///
    /// Clusters and grids give far more than stars spread evenly, so near misses are counted too.
    fn chance_pairs_per_area(&self, transform: &Transform, depth: usize) -> f64 {
        /// The density can rise further inside the innermost ring.
        const MARGIN: f64 = 1.5;
        let radius = self.radius(transform);
        let mut inside = 0.0;
        let mut near_misses = [0.0_f64; RINGS.len()];
        for star in self.reference.stars.iter().take(depth) {
            let expected = transform.apply(star.position());
            inside += f64::from(self.frame.covers(expected));
            self.frame.grid.within(expected, radius * RINGS[RINGS.len() - 1], |rank, squared| {
                let miss = squared.sqrt() / radius;
                for (count, ring) in near_misses.iter_mut().zip(RINGS) {
                    *count += f64::from(rank < depth && miss > 1.0 && miss <= ring);
                }
            });
        }
        let even = f64::max(inside, 1.0) * self.frame.len().min(depth) as f64
            / self.frame.size.area() as f64;
        // A few double stars say nothing about the rest of the field, so take the low end.
        let surely = |count: f64| count - 2.0 * count.sqrt();
        let measured = (near_misses.into_iter().zip(RINGS))
            .map(|(count, ring)| surely(count) / (PI * radius * radius * (ring * ring - 1.0)));
        MARGIN * measured.fold(even, f64::max)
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
