//! Keeps hot pixels from passing for a match at zero offset, by deciding whether the stars are the
//! sources that move between the frames or the stationary ones.

use super::field::Field;
use super::matcher::{MIN_PAIRS, Match, Matcher, Pair};
use super::registration::Registration;
use super::stationary::{self, StationarySources};
use crate::transform::{Transform, distance};

impl Matcher<'_> {
    /// The match of the stars, when some sources are stationary. A match of the moving sources
    /// wins, unless its motion is small and one near the identity explains its pairs and more.
    pub fn match_despite_hot_pixels(&self, stationary: &StationarySources) -> Option<Registration> {
        /// A transform that moves no point farther than this can leave some stars stationary, so
        /// both matches may describe the same stars.
        const MAX_SMALL_MOTION_PX: f64 = 8.0;
        let Some(moving) = self.match_moving(stationary) else {
            return self.match_stationary(stationary);
        };
        if stationary.crowd_pixel_centres
            || moving.transform.largest_offset(self.reference.size) > MAX_SMALL_MOTION_PX
        {
            return Some(moving);
        }
        // More pairs, including all the moving ones, at an rms residual under 25% worse.
        let explains_both = |still: &Registration| {
            still.pairs.len() > moving.pairs.len()
                && still.residual < 1.25 * moving.residual
                && moving.pairs.iter().all(|pair| still.pairs.binary_search(pair).is_ok())
        };
        self.match_stationary(stationary).filter(explains_both).or(Some(moving))
    }

    /// The match of the moving sources. None if there is none, or if the stationary sources are
    /// more likely to be the stars.
    fn match_moving(&self, stationary: &StationarySources) -> Option<Registration> {
        /// In frames registered earlier it is the defects that move. So stationary sources that do
        /// not look like hot pixels are the stars if they have more flux in total than the moving
        /// ones, and outnumber them by more than this factor.
        const MIN_STATIONARY_RATIO: usize = 3;
        let flux_of = |field: &Field, pairs: &[Pair]| -> f64 {
            pairs.iter().map(|pair| field.stars[pair.frame].flux).sum()
        };
        let stationary_flux = flux_of(self.frame, &stationary.others);
        // Stars can crowd pixel centres by chance, so also require half the stationary sources to
        // be known hot pixels.
        let are_hot =
            stationary.crowd_pixel_centres && stationary.others.len() <= stationary.hot.len();
        let moving_are_stars = |count: usize, flux: f64| {
            are_hot
                || MIN_STATIONARY_RATIO * count >= stationary.others.len()
                || flux >= stationary_flux
        };
        let all = stationary.all();
        let spare = self.reference.len().min(self.frame.len()).saturating_sub(all.len());
        let total_flux: f64 = self.frame.stars.iter().map(|star| star.flux).sum();
        if spare < MIN_PAIRS || !moving_are_stars(spare, total_flux - stationary_flux) {
            return None;
        }
        let transform = self.without(&all, |rest| {
            let Match { fitted, pairs } = rest.search(|found| rest.is_displaced(found))?;
            moving_are_stars(pairs.len(), flux_of(rest.frame, &pairs)).then_some(fitted.transform)
        })?;
        // A star that hardly moves, as near the centre of a rotation, belongs in the fit.
        let should_move = |pair: &&Pair| {
            let [a, b] = [&self.reference.stars[pair.reference], &self.frame.stars[pair.frame]];
            self.squared_residual(&transform, **pair).sqrt() > stationary::tolerance(a, b)
        };
        let defects: Vec<_> =
            stationary.others.iter().filter(should_move).chain(&stationary.hot).copied().collect();
        self.without(&defects, |rest| Some(rest.registration(rest.grow_from(transform)?)))
    }

    /// The match near the identity, without the known hot pixels. It must pair most of the
    /// remaining sources, or more than hot pixels with off-centre centroids could explain.
    fn match_stationary(&self, stationary: &StationarySources) -> Option<Registration> {
        /// At most one hot pixel in this many is assumed to be measured off its pixel's centre.
        const HOT_PIXELS_PER_OFF_CENTRE: usize = 4;
        self.without(&stationary.hot, |rest| {
            let found = rest.grow_from(Transform::identity())?;
            let is_most = 2 * found.pairs.len() > rest.reference.len().max(rest.frame.len());
            let is_many = HOT_PIXELS_PER_OFF_CENTRE * found.pairs.len() > stationary.hot.len();
            (is_most || is_many).then(|| rest.registration(found))
        })
    }

    /// Whether the match moves any of its stars by more than a hot pixel's centroid can vary.
    fn is_displaced(&self, found: &Match) -> bool {
        /// How far noise may move a hot pixel's centroid between frames.
        const HOT_PIXEL_JITTER_PX: f64 = 0.3;
        let mut places = found.pairs.iter().map(|pair| self.reference.position(pair.reference));
        places
            .any(|place| distance(found.fitted.transform.apply(place), place) > HOT_PIXEL_JITTER_PX)
    }

    /// Runs `work` on the fields less these sources.
    fn without<R>(&self, sources: &[Pair], work: impl FnOnce(Matcher<'_>) -> R) -> R {
        let frame = &self.frame.without(sources.iter().map(|pair| pair.frame));
        // If they are under a quarter of the reference, leave them in it: they have no partners
        // now, and its triangle index need not be rebuilt.
        if 4 * sources.len() < self.reference.len() {
            return work(Matcher { frame, ..*self });
        }
        let reference = &self.reference.without(sources.iter().map(|pair| pair.reference));
        work(Matcher { reference, frame, ..*self })
    }
}
