//! Finds the transform between two frames from their stars.
//!
//! `search` proposes a few pairs, `grow` spreads them over the field, `select` picks the model and
//! `chance` decides whether to believe it. `fixed` keeps hot pixels out of all this.

mod chance;
mod field;
mod fixed;
mod grid;
mod grow;
mod search;
mod select;
mod triangles;

pub use field::{Field, Star};
use fixed::Fixed;
use grow::{FEWEST_PAIRS, Match, Matcher, Pair};

use crate::transform::{Transform, distance};

/// How a frame lies on the reference.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// From the reference's pixels to the frame's.
    pub transform: Transform,
    /// The stars of the fit, as indices into the reference's list and the frame's, in rising order.
    pub pairs: Vec<(usize, usize)>,
    /// The rms distance by which the transform misses those stars, in the frame's pixels.
    pub residual: f64,
    /// Whether the stars rule out the identity, at 99.9% confidence.
    pub offset_is_significant: bool,
}

/// Why a frame cannot be registered.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MatchError {
    /// One of the fields has fewer than three usable stars.
    #[error(
        "too few stars to align on: it has {frame} and the reference has {reference}, \
         and each needs {FEWEST_PAIRS}"
    )]
    TooFewStars {
        /// Usable stars in the reference.
        reference: usize,
        /// Usable stars in the frame.
        frame: usize,
    },
    /// No transform pairs more stars than chance would.
    #[error(
        "its {frame} stars do not match the {reference} of the reference: \
         it shows another field, or is clouded or trailed"
    )]
    NoMatch {
        /// Usable stars in the reference.
        reference: usize,
        /// Usable stars in the frame.
        frame: usize,
    },
}

/// Finds where the stars of `reference` lie in `frame`.
///
/// A `guess`, as from [`Transform::between`], is tried first and may be wrong. A frame of another
/// field is accepted with a probability below one in a million.
///
/// ```
/// use align::{Field, Model, Star, register};
/// use pixels::Size;
///
/// let places = [[31.3, 40.6], [410.5, 77.2], [250.8, 300.4], [90.4, 451.7], [380.6, 420.3]];
/// let field = |dx: f64| {
///     let stars = places.map(|[x, y]| Star::new(x + dx, y, 1000.0, 0.02));
///     Field::new(stars.to_vec(), Size::new(512, 512))
/// };
/// let found = register(&field(0.0), &field(12.5), None)?;
/// assert_eq!(found.transform.model(), Model::Shift);
/// assert!((found.transform.apply([0.0, 0.0])[0] - 12.5).abs() < 1e-9);
/// # Ok::<(), align::MatchError>(())
/// ```
pub fn register(
    reference: &Field,
    frame: &Field,
    guess: Option<&Transform>,
) -> Result<Registration, MatchError> {
    let matcher = Matcher { reference, frame, guess };
    let fixed = Fixed::of(matcher);
    let [reference, frame] = [reference, frame].map(|f| f.len().saturating_sub(fixed.hot.len()));
    if reference.min(frame) < FEWEST_PAIRS {
        return Err(MatchError::TooFewStars { reference, frame });
    }
    let found = if fixed.all().len() < FEWEST_PAIRS {
        matcher.search(|_| true).map(|found| matcher.report(found))
    } else {
        matcher.moving(&fixed).or_else(|| matcher.still(&fixed))
    };
    found.ok_or(MatchError::NoMatch { reference, frame })
}

impl Matcher<'_> {
    /// The match of the sources that are not fixed, unless those that are have the better claim.
    fn moving(&self, fixed: &Fixed) -> Option<Registration> {
        /// Fixed sources that do not look like hot pixels are the stars if they are this many
        /// times the moving ones: in frames registered earlier, it is the defects that move.
        const MAJORITY: usize = 3;
        let all = fixed.all();
        let fewest = if fixed.on_pixels { 0 } else { fixed.others.len() / MAJORITY };
        let spare = self.reference.len().min(self.frame.len()).saturating_sub(all.len());
        if spare < fewest.max(FEWEST_PAIRS) {
            return None;
        }
        let transform = self.without(&all, |rest| {
            let found = rest.search(|found| rest.is_displaced(found))?;
            (found.pairs.len() >= fewest).then_some(found.choice.transform)
        })?;
        // A star that hardly moves, as near the centre of a rotation, belongs in the fit.
        let should_move = |pair: &&Pair| {
            let [a, b] = [&self.reference.stars[pair.reference], &self.frame.stars[pair.frame]];
            self.squared_miss(&transform, **pair).sqrt() > fixed::tolerance(a, b)
        };
        let defects: Vec<_> =
            fixed.others.iter().filter(should_move).chain(&fixed.hot).copied().collect();
        self.without(&defects, |rest| Some(rest.report(rest.grow_from(transform)?)))
    }

    /// The match close to the identity, unless stray hot pixels could account for it.
    fn still(&self, fixed: &Fixed) -> Option<Registration> {
        /// Of this many hot pixels, no more than one is measured off its pixel's centre.
        const HOT_PER_STRAY: usize = 4;
        self.without(&fixed.hot, |rest| {
            let found = rest.grow_from(Transform::identity())?;
            let is_most = 2 * found.pairs.len() > rest.reference.len().max(rest.frame.len());
            let is_many = HOT_PER_STRAY * found.pairs.len() > fixed.hot.len();
            (is_most || is_many).then(|| rest.report(found))
        })
    }

    /// Whether the match moves its stars by more than a hot pixel's centroid can wander.
    fn is_displaced(&self, found: &Match) -> bool {
        const WANDER: f64 = 0.3;
        let mut places = found.pairs.iter().map(|pair| self.reference.position(pair.reference));
        places.any(|place| distance(found.choice.transform.apply(place), place) > WANDER)
    }

    /// Runs `work` on the fields less these sources.
    fn without<R>(&self, sources: &[Pair], work: impl FnOnce(Matcher<'_>) -> R) -> R {
        let frame = &self.frame.without(sources.iter().map(|pair| pair.frame));
        // A few sources without partners do no harm, and the reference keeps its index.
        if 4 * sources.len() < self.reference.len() {
            return work(Matcher { frame, ..*self });
        }
        let reference = &self.reference.without(sources.iter().map(|pair| pair.reference));
        work(Matcher { reference, frame, ..*self })
    }

    fn report(&self, Match { choice, pairs }: Match) -> Registration {
        let misses = pairs.iter().map(|&pair| self.squared_miss(&choice.transform, pair));
        let residual = (misses.sum::<f64>() / pairs.len() as f64).sqrt();
        let labels =
            |pair: &Pair| (self.reference.labels[pair.reference], self.frame.labels[pair.frame]);
        let mut pairs: Vec<_> = pairs.iter().map(labels).collect();
        pairs.sort_unstable();
        Registration {
            transform: choice.transform,
            pairs,
            residual,
            offset_is_significant: choice.moves,
        }
    }
}
