//! Proposes first pairs, from a guess or from triangles, until some grow into a match.

use std::collections::HashSet;
use std::f64::consts::PI;

use nalgebra::{Complex, ComplexField};

use super::false_alarm::ln_poisson_tail;
use super::field::Field;
use super::matcher::{Match, Matcher, Pair};
use super::neighbour_index::NeighbourIndex;
use super::triangles::{Triangle, TriangleGeometry, anchors, nearest_neighbours};
use crate::least_squares::{TiePoint, complex, shift};
use crate::transform::{Transform, distance};

/// The work after which a search gives up, in triangles compared. Counting work, and not time,
/// gives the same answer on every machine.
const MAX_TRIANGLE_COMPARISONS: usize = 150_000;
/// The stars around a triangle that are asked to confirm it.
const MAX_CHECK_STARS: usize = 24;

impl Matcher<'_> {
    /// The first match that `wanted` accepts.
    pub fn search(&self, wanted: impl Fn(&Match) -> bool) -> Option<Match> {
        let vote = |guess: &Transform| self.by_offset_voting(guess).filter(&wanted);
        (self.guess.and_then(vote))
            .or_else(|| self.by_triangles(&wanted))
            .or_else(|| vote(&Transform::identity()))
    }

    /// The match at the offset from `guess` on which most stars agree.
    fn by_offset_voting(&self, guess: &Transform) -> Option<Match> {
        /// How far off the guess may be, in pixels.
        const MAX_GUESS_OFFSET_PX: f64 = 64.0;
        const VOTE_RADIUS_PX: f64 = 1.5;
        const MAX_VOTES: usize = 4000;
        let mut votes = Vec::new();
        for (reference, star) in self.reference.stars.iter().enumerate() {
            let expected = guess.apply(star.position());
            self.frame.neighbour_index.within(expected, MAX_GUESS_OFFSET_PX, |frame, _| {
                let [x, y] = self.frame.position(frame);
                votes.push(([x - expected[0], y - expected[1]], Pair { reference, frame }));
            });
            if votes.len() > MAX_VOTES {
                break;
            }
        }
        let offsets = NeighbourIndex::new(votes.iter().map(|vote| vote.0));
        let support = |offset| {
            let mut sum = 0.0;
            offsets.within(offset, VOTE_RADIUS_PX, |_, squared| {
                sum += VOTE_RADIUS_PX.powi(2) - squared
            });
            sum
        };
        let supported = votes.iter().map(|vote| (support(vote.0), vote.0));
        let (_, best) = supported.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let mut ties = Vec::new();
        offsets.within(best, VOTE_RADIUS_PX, |k, _| {
            ties.push(TiePoint { from: [0.0; 2], to: votes[k].0, weight: 1.0 });
        });
        self.grow_from(guess.then(&shift(&ties)))
    }

    fn by_triangles(&self, wanted: impl Fn(&Match) -> bool) -> Option<Match> {
        const FRAME_NEIGHBOURS: usize = 5;
        /// Fewer stars than this may be symmetric by chance, and so match in two ways.
        const MIN_UNAMBIGUOUS_PAIRS: usize = 7;
        let merit = |found: &Match| (found.pairs.len(), -self.rms_residual(found));
        let mut best = None;
        let mut seen = HashSet::new();
        let mut work = 0;
        let cost_of_growing = 100 + self.reference.len() + self.frame.len();
        for (anchor, depth) in anchors(&self.frame.stars) {
            let nearby = nearest_neighbours(&self.frame.stars, anchor, depth, MAX_CHECK_STARS);
            let nearest = &nearby[..nearby.len().min(FRAME_NEIGHBOURS)];
            for triangle in Triangle::around(&self.frame.stars, anchor, nearest) {
                if !seen.insert(triangle) {
                    continue;
                }
                for pairs in self.proposals(triangle, &nearby, &mut work) {
                    if work > MAX_TRIANGLE_COMPARISONS {
                        return best;
                    }
                    work += cost_of_growing;
                    let Some(found) = self.grow_around(&pairs).filter(&wanted) else { continue };
                    if found.pairs.len() >= MIN_UNAMBIGUOUS_PAIRS {
                        return Some(found);
                    }
                    if best.as_ref().is_none_or(|best| merit(&found) > merit(best)) {
                        best = Some(found);
                    }
                }
            }
            if work > MAX_TRIANGLE_COMPARISONS {
                break;
            }
        }
        best
    }

    /// The pairs from each triangle of the reference that is like this one of the frame, and
    /// that has enough of the `nearby` stars around it too.
    fn proposals(&self, triangle: Triangle, nearby: &[usize], work: &mut usize) -> Vec<Vec<Pair>> {
        /// The change of shape that the optics may cause, as a fraction of the longest side.
        const DISTORTION_TOLERANCE: f64 = 0.003;
        /// How often chance may confirm a triangle in a crowded field.
        const MAX_CHANCE_PROBABILITY: f64 = 3e-4;
        const MAX_SHAPE_TOLERANCE: f64 = 0.02;
        const MAX_SCALE_RATIO: f64 = 16.0;
        let geometry = triangle.geometry(&self.frame.stars);
        let length = geometry.base.modulus();
        let error = triangle.0.iter().map(|&k| self.frame.stars[k].error.powi(2)).sum::<f64>();
        let tolerance =
            (DISTORTION_TOLERANCE + 2.5 * error.sqrt() / length).min(MAX_SHAPE_TOLERANCE);
        let check_stars: Vec<_> = (nearby.iter().filter(|rank| !triangle.0.contains(rank)))
            .map(|&rank| CheckStar::new(self.frame, rank, &geometry, tolerance))
            .collect();
        let needed = match self.reference.len().min(self.frame.len()).min(nearby.len() + 1) {
            ..=3 => 0,
            4..=12 => 1,
            13..=MAX_CHECK_STARS => 2,
            _ => 3,
        };
        let density = self.reference.len() as f64 / self.reference.size.area() as f64;
        let mut proposals = Vec::new();
        self.reference.triangles().similar_to(&geometry, tolerance, |twin, twin_geometry| {
            *work += 1;
            let scale = (twin_geometry.base.norm_sqr() / geometry.base.norm_sqr()).sqrt();
            if scale.max(1.0 / scale) > MAX_SCALE_RATIO {
                return;
            }
            let mirrored = (geometry.apex.im < 0.0) != (twin_geometry.apex.im < 0.0);
            let (mut pairs, mut searched) = (Vec::new(), 0.0);
            for (tried, check_star) in check_stars.iter().enumerate() {
                if tried == MAX_CHECK_STARS / 3 && pairs.is_empty() {
                    return;
                }
                let place = if mirrored { check_star.place.conj() } else { check_star.place };
                let place = twin_geometry.origin + twin_geometry.base * place;
                let radius = 0.3 + scale * check_star.radius;
                searched += PI * radius * radius;
                if let Some((reference, _)) =
                    self.reference.neighbour_index.nearest([place.re, place.im], radius)
                {
                    pairs.push(Pair { reference, frame: check_star.rank });
                }
            }
            let is_rare = || {
                ln_poisson_tail(pairs.len() as u64, density * searched)
                    < MAX_CHANCE_PROBABILITY.ln()
            };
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
struct CheckStar {
    rank: usize,
    /// Its position in units of the triangle's longest side.
    place: Complex<f64>,
    /// How far from there it may be found, in the frame's pixels.
    radius: f64,
}

impl CheckStar {
    fn new(frame: &Field, rank: usize, geometry: &TriangleGeometry, tolerance: f64) -> Self {
        const MAX_RADIUS_PX: f64 = 3.0;
        let star = frame.stars[rank];
        let middle = geometry.origin + geometry.base / 2.0;
        let lever = distance(star.position(), [middle.re, middle.im]);
        let place = (complex(star.position()) - geometry.origin) / geometry.base;
        Self { rank, place, radius: (tolerance * lever).hypot(3.0 * star.error).min(MAX_RADIUS_PX) }
    }
}
