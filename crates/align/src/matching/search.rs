//! Proposes first pairs, from a guess or from triangles, until some grow into a match.

use std::collections::HashSet;
use std::f64::consts::PI;

use nalgebra::{Complex, ComplexField};

use super::chance::ln_poisson_tail;
use super::field::Field;
use super::grid::Grid;
use super::matcher::{Match, Matcher, Pair};
use super::triangles::{Outline, Triangle, anchors, nearest_neighbours};
use crate::least_squares::{Tie, complex, shift};
use crate::transform::{Transform, distance};

/// The work after which a search gives up, in triangles compared. Counting work, and not time,
/// gives the same answer on every machine.
const BUDGET: usize = 150_000;
/// The stars around a triangle that are asked to confirm it.
const WITNESSES: usize = 24;

impl Matcher<'_> {
    /// The first match that `wanted` accepts.
    pub fn search(&self, wanted: impl Fn(&Match) -> bool) -> Option<Match> {
        let near = |guess: &Transform| self.near(guess).filter(&wanted);
        (self.guess.and_then(near))
            .or_else(|| self.by_triangles(&wanted))
            .or_else(|| near(&Transform::identity()))
    }

    /// The match at the offset from `guess` on which most stars agree.
    fn near(&self, guess: &Transform) -> Option<Match> {
        /// How far off the guess may be, in pixels.
        const REACH: f64 = 64.0;
        const AGREEMENT: f64 = 1.5;
        const MOST_VOTES: usize = 4000;
        let mut votes = Vec::new();
        for (reference, star) in self.reference.stars.iter().enumerate() {
            let expected = guess.apply(star.position());
            self.frame.grid.within(expected, REACH, |frame, _| {
                let [x, y] = self.frame.position(frame);
                votes.push(([x - expected[0], y - expected[1]], Pair { reference, frame }));
            });
            if votes.len() > MOST_VOTES {
                break;
            }
        }
        let offsets = Grid::new(votes.iter().map(|vote| vote.0));
        let support = |offset| {
            let mut sum = 0.0;
            offsets.within(offset, AGREEMENT, |_, squared| sum += AGREEMENT.powi(2) - squared);
            sum
        };
        let supported = votes.iter().map(|vote| (support(vote.0), vote.0));
        let (_, best) = supported.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let mut ties = Vec::new();
        offsets.within(best, AGREEMENT, |k, _| {
            ties.push(Tie { from: [0.0; 2], to: votes[k].0, weight: 1.0 });
        });
        self.grow_from(guess.then(&shift(&ties)))
    }

    fn by_triangles(&self, wanted: impl Fn(&Match) -> bool) -> Option<Match> {
        const NEIGHBOURS: usize = 5;
        /// Fewer stars than this may be symmetric by chance, and so match in two ways.
        const DECISIVE: usize = 7;
        let merit = |found: &Match| (found.pairs.len(), -self.residual(found));
        let mut best = None;
        let mut seen = HashSet::new();
        let mut work = 0;
        let cost_of_growing = 100 + self.reference.len() + self.frame.len();
        for (anchor, depth) in anchors(&self.frame.stars) {
            let nearby = nearest_neighbours(&self.frame.stars, anchor, depth, WITNESSES);
            let nearest = &nearby[..nearby.len().min(NEIGHBOURS)];
            for triangle in Triangle::around(&self.frame.stars, anchor, nearest) {
                if !seen.insert(triangle) {
                    continue;
                }
                for pairs in self.proposals(triangle, &nearby, &mut work) {
                    if work > BUDGET {
                        return best;
                    }
                    work += cost_of_growing;
                    let Some(found) = self.grow_around(&pairs).filter(&wanted) else { continue };
                    if found.pairs.len() >= DECISIVE {
                        return Some(found);
                    }
                    if best.as_ref().is_none_or(|best| merit(&found) > merit(best)) {
                        best = Some(found);
                    }
                }
            }
            if work > BUDGET {
                break;
            }
        }
        best
    }

    /// The pairs from each triangle of the reference that is like this one of the frame, and
    /// that has enough of the `nearby` stars around it too.
    fn proposals(&self, triangle: Triangle, nearby: &[usize], work: &mut usize) -> Vec<Vec<Pair>> {
        /// The change of shape that the optics may cause, as a fraction of the longest side.
        const DISTORTION: f64 = 0.003;
        /// How often chance may confirm a triangle in a crowded field.
        const LUCK: f64 = 3e-4;
        const LOOSEST: f64 = 0.02;
        const LARGEST_SCALE: f64 = 16.0;
        let outline = triangle.outline(&self.frame.stars);
        let length = outline.base.modulus();
        let error = triangle.0.iter().map(|&k| self.frame.stars[k].error.powi(2)).sum::<f64>();
        let tolerance = (DISTORTION + 2.5 * error.sqrt() / length).min(LOOSEST);
        let witnesses: Vec<_> = (nearby.iter().filter(|rank| !triangle.0.contains(rank)))
            .map(|&rank| Witness::new(self.frame, rank, &outline, tolerance))
            .collect();
        let needed = match self.reference.len().min(self.frame.len()).min(nearby.len() + 1) {
            ..=3 => 0,
            4..=12 => 1,
            13..=WITNESSES => 2,
            _ => 3,
        };
        let density = self.reference.len() as f64 / self.reference.size.area() as f64;
        let mut proposals = Vec::new();
        self.reference.triangles().like(&outline, tolerance, |twin, twin_outline| {
            *work += 1;
            let scale = (twin_outline.base.norm_sqr() / outline.base.norm_sqr()).sqrt();
            if scale.max(1.0 / scale) > LARGEST_SCALE {
                return;
            }
            let mirrored = (outline.apex.im < 0.0) != (twin_outline.apex.im < 0.0);
            let (mut pairs, mut searched) = (Vec::new(), 0.0);
            for (asked, witness) in witnesses.iter().enumerate() {
                if asked == WITNESSES / 3 && pairs.is_empty() {
                    return;
                }
                let place = if mirrored { witness.place.conj() } else { witness.place };
                let place = twin_outline.origin + twin_outline.base * place;
                let radius = 0.3 + scale * witness.radius;
                searched += PI * radius * radius;
                if let Some((reference, _)) =
                    self.reference.grid.nearest([place.re, place.im], radius)
                {
                    pairs.push(Pair { reference, frame: witness.rank });
                }
            }
            let is_rare = || ln_poisson_tail(pairs.len() as u64, density * searched) < LUCK.ln();
            if pairs.len() >= needed && (needed < 2 || is_rare()) {
                pairs
                    .extend([0, 1, 2].map(|k| Pair { reference: twin.0[k], frame: triangle.0[k] }));
                proposals.push(pairs);
            }
        });
        proposals
    }
}

/// A star near a triangle of the frame.
struct Witness {
    rank: usize,
    /// Its position in units of the triangle's longest side.
    place: Complex<f64>,
    /// How far from there it may be found, in the frame's pixels.
    radius: f64,
}

impl Witness {
    fn new(frame: &Field, rank: usize, outline: &Outline, tolerance: f64) -> Self {
        const WIDEST: f64 = 3.0;
        let star = frame.stars[rank];
        let middle = outline.origin + outline.base / 2.0;
        let lever = distance(star.position(), [middle.re, middle.im]);
        let place = (complex(star.position()) - outline.origin) / outline.base;
        Self { rank, place, radius: (tolerance * lever).hypot(3.0 * star.error).min(WIDEST) }
    }
}
