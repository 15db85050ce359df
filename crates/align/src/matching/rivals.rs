//! Decides whether the stars are the sources that move or those that stay put.

use super::field::Field;
use super::fixed::{self, Fixed};
use super::matcher::{FEWEST_PAIRS, Match, Matcher, Pair};
use super::registration::Registration;
use crate::transform::{Transform, distance};

impl Matcher<'_> {
    /// The match of the stars, when some sources have not moved.
    pub fn despite(&self, fixed: &Fixed) -> Option<Registration> {
        /// Motions up to this many pixels can leave some stars where they were.
        const SLIGHT: f64 = 8.0;
        let Some(moving) = self.moving(fixed) else { return self.still(fixed) };
        if fixed.on_pixels || moving.transform.largest_offset(self.reference.size) > SLIGHT {
            return Some(moving);
        }
        let explains_both = |still: &Registration| {
            still.pairs.len() > moving.pairs.len()
                && still.residual < 1.25 * moving.residual
                && moving.pairs.iter().all(|pair| still.pairs.binary_search(pair).is_ok())
        };
        self.still(fixed).filter(explains_both).or(Some(moving))
    }

    /// The match of the sources that are not fixed, unless those that are have the better claim.
    fn moving(&self, fixed: &Fixed) -> Option<Registration> {
        // In frames registered earlier it is the defects that move. So fixed sources that do not
        // look like hot pixels are the stars, if they are both brighter and far more numerous.
        const MAJORITY: usize = 3;
        let light = |field: &Field, pairs: &[Pair]| -> f64 {
            pairs.iter().map(|pair| field.stars[pair.frame].flux).sum()
        };
        let fixed_light = light(self.frame, &fixed.others);
        // Stars crowd the centres of pixels by chance now and then, but most then lie elsewhere.
        let are_hot = fixed.on_pixels && fixed.others.len() <= fixed.hot.len();
        let prevails = |count: usize, light: f64| {
            are_hot || MAJORITY * count >= fixed.others.len() || light >= fixed_light
        };
        let all = fixed.all();
        let spare = self.reference.len().min(self.frame.len()).saturating_sub(all.len());
        let all_light: f64 = self.frame.stars.iter().map(|star| star.flux).sum();
        if spare < FEWEST_PAIRS || !prevails(spare, all_light - fixed_light) {
            return None;
        }
        let transform = self.without(&all, |rest| {
            let Match { choice, pairs } = rest.search(|found| rest.is_displaced(found))?;
            prevails(pairs.len(), light(rest.frame, &pairs)).then_some(choice.transform)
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
}
