//! Proposes seed pairs, from a guess or from similar triangles, until one set grows into a match.

use std::collections::HashSet;
use std::f64::consts::PI;

use nalgebra::{Complex, ComplexField};
use pixels::NeighbourIndex;

use super::false_alarm::ln_poisson_tail;
use super::field::Field;
use super::matcher::{Match, Matcher, Pair};
use super::triangles::{Triangle, TriangleGeometry, anchors, nearest_neighbours};
use crate::least_squares::{TiePoint, complex, shift};
use crate::transform::{Transform, distance};

/// The search gives up after this much work, with each attempt to grow a seed charged as
/// comparisons too. Counting work, not time, gives the same answer on every machine.
const MAX_TRIANGLE_COMPARISONS: usize = 150_000;
/// How many of an anchor's nearest stars are used to verify a pair of similar triangles, before the
/// costlier step of growing it.
const MAX_CHECK_STARS: usize = 24;

impl Matcher<'_> {
    /// The first match that `wanted` accepts, trying the guess, then triangles, then the identity.
    pub fn search(&self, wanted: impl Fn(&Match) -> bool) -> Option<Match> {
        let vote = |guess: &Transform| self.grow_from(self.voted(guess)?.0).filter(&wanted);
        (self.guess.and_then(vote))
            .or_else(|| self.by_triangles(&wanted).map(|found| self.unaliased(found, &wanted)))
            .or_else(|| vote(&Transform::identity()))
    }

    /// Stars in a regular pattern also match when it is moved by a period, or turned. So a match near
    /// the identity takes the place of another that was `found`, unless it has fewer pairs.
    fn unaliased(&self, found: Match, wanted: impl Fn(&Match) -> bool) -> Match {
        let limit = self.match_radius(&found.fitted.transform).powi(2);
        let disagrees = |pairs: &[Pair]| {
            let misses =
                |pair: &&Pair| self.squared_residual(&found.fitted.transform, **pair) > limit;
            2 * pairs.iter().filter(misses).count() > pairs.len()
        };
        let voted = self.voted(&Transform::identity()).filter(|(_, pairs)| disagrees(pairs));
        let rival = voted.and_then(|(shift, _)| self.grow_from(shift)).filter(wanted);
        let wins =
            |rival: &Match| rival.pairs.len() >= found.pairs.len() && disagrees(&rival.pairs);
        rival.filter(wins).unwrap_or(found)
    }

    /// `guess`, corrected by the commonest offset between predicted and observed positions, and the
    /// pairs that have that offset. The mode is that of a kernel density estimate (Epanechnikov).
    fn voted(&self, guess: &Transform) -> Option<(Transform, Vec<Pair>)> {
        /// How far off the guess may be, in the frame's pixels.
        const MAX_GUESS_OFFSET_PX: f64 = 64.0;
        /// The kernel's radius: offsets this close support each other.
        const VOTE_RADIUS_PX: f64 = 1.5;
        /// Bounds the cost in a crowded field. The brightest stars vote first.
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
        let (mut ties, mut pairs) = (Vec::new(), Vec::new());
        offsets.within(best, VOTE_RADIUS_PX, |k, _| {
            ties.push(TiePoint { from: [0.0; 2], to: votes[k].0, weight: 1.0 });
            pairs.push(votes[k].1);
        });
        Some((guess.then(&shift(&ties)), pairs))
    }

    /// Looks up the frame's triangles among the reference's, brightest first, and grows each
    /// verified pair of triangles.
    fn by_triangles(&self, wanted: impl Fn(&Match) -> bool) -> Option<Match> {
        /// Stars around each anchor that form triangles: 5 give 10 triangles.
        const FRAME_NEIGHBOURS: usize = 5;
        /// A match with this many pairs ends the search. Fewer stars may be symmetric by chance and
        /// match in two ways, so the search goes on and keeps the best.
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

    /// Seed pairs from each reference triangle that is similar to this one of the frame, and whose
    /// implied similarity also finds partners for enough of the `nearby` stars.
    fn proposals(&self, triangle: Triangle, nearby: &[usize], work: &mut usize) -> Vec<Vec<Pair>> {
        /// The change of shape that the optics may cause, as a fraction of the longest side.
        const DISTORTION_TOLERANCE: f64 = 0.003;
        /// The largest Poisson probability that the check stars found their partners by chance. In
        /// a crowded field, a fixed count of partners would pass too many wrong triangles.
        const MAX_CHANCE_PROBABILITY: f64 = 3e-4;
        /// As a fraction of the longest side. It keeps a small or noisy triangle from matching much
        /// of the index.
        const MAX_SHAPE_TOLERANCE: f64 = 0.02;
        /// The largest ratio of pixel scales that is tried, either way round.
        const MAX_SCALE_RATIO: f64 = 16.0;
        let geometry = triangle.geometry(&self.frame.stars);
        let length = geometry.base.modulus();
        let error = triangle.0.iter().map(|&k| self.frame.stars[k].error.powi(2)).sum::<f64>();
        // Distortion, plus 2.5σ of the corners' combined position error, over the longest side.
        let tolerance =
            (DISTORTION_TOLERANCE + 2.5 * error.sqrt() / length).min(MAX_SHAPE_TOLERANCE);
        let check_stars: Vec<_> = (nearby.iter().filter(|rank| !triangle.0.contains(rank)))
            .map(|&rank| CheckStar::new(self.frame, rank, &geometry, tolerance))
            .collect();
        // Partners required of the check stars: fewer where the lists have few stars to offer.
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
                // Give up early if none of the nearest third has a partner.
                if tried == MAX_CHECK_STARS / 3 && pairs.is_empty() {
                    return;
                }
                let place = if mirrored { check_star.place.conj() } else { check_star.place };
                let place = twin_geometry.origin + twin_geometry.base * place;
                // In the reference's pixels, with a floor of 0.3 px.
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

/// A star near a triangle of the frame, which should have a partner if the triangle is matched.
struct CheckStar {
    rank: usize,
    /// Its position in the triangle's own coordinates: (position − origin) / base.
    place: Complex<f64>,
    /// The search radius, in the frame's pixels: the shape tolerance times the distance from the
    /// middle of the base, and 3σ of the star's position, in quadrature.
    radius: f64,
}

impl CheckStar {
    fn new(frame: &Field, rank: usize, geometry: &TriangleGeometry, tolerance: f64) -> Self {
        /// Caps the radius for distant stars, since chance partners grow with its square.
        const MAX_RADIUS_PX: f64 = 3.0;
        let star = frame.stars[rank];
        let middle = geometry.origin + geometry.base / 2.0;
        let lever = distance(star.position(), [middle.re, middle.im]);
        let place = (complex(star.position()) - geometry.origin) / geometry.base;
        Self { rank, place, radius: (tolerance * lever).hypot(3.0 * star.error).min(MAX_RADIUS_PX) }
    }
}
