//! Matches the frames' stars with the reference's, and finds the reference that serves best.

use align::{Field, MatchError, Registration, StarCensus, Transform, Wcs};
use notices::Notice;
use pixels::TileSource;
use rayon::prelude::*;

use super::reference::{self, Candidate};
use crate::{Frame, Notices};

/// Frames tried as the reference, in case the best is itself the odd one out. Each costs a match
/// of every frame.
const MAX_REFERENCES_TRIED: usize = 4;
/// The least position error of a galaxy or a blend, in pixels: its centre moves with the seeing.
const EXTENDED_SOURCE_ERROR_PIXELS: f64 = 0.15;

/// The match of each frame against the reference, whose own entry is None.
pub(super) type Matches = Vec<Option<Result<Registration, MatchError>>>;

pub(super) struct Matcher<'a> {
    pub frames: &'a [Frame],
    stars: Vec<(Field, StarCensus)>,
    wcs: Vec<Option<&'a Wcs>>,
}

impl<'a> Matcher<'a> {
    pub fn new(frames: &'a [Frame]) -> Self {
        let wcs = frames.iter().map(|frame| frame.exposure.usable_wcs()).collect();
        Self { frames, stars: frames.par_iter().map(star_lists).collect(), wcs }
    }

    pub fn has_wcs(&self, frame: usize) -> bool {
        self.wcs[frame].is_some()
    }

    /// The transform from `reference` to `frame` that their WCS imply.
    pub fn by_wcs(&self, reference: usize, frame: usize) -> Option<Transform> {
        Transform::between(self.wcs[reference]?, self.frames[reference].size(), self.wcs[frame]?)
    }

    /// The reference, which is the `given` one if there is one, and the matches against it.
    ///
    /// The stack takes the reference's WCS, so a frame whose WCS the others contradict gives way.
    pub fn reference(&self, given: Option<usize>, notices: &mut Notices) -> (usize, Matches) {
        let mut candidates = match given {
            Some(index) => vec![Candidate { index, merit: 1.0 }],
            None => reference::candidates(self.frames, |index| self.has_wcs(index)),
        };
        let (first, matches) = self.choose_among(&candidates);
        let frame = &self.frames[first];
        let is_outlier = align::wcs_outliers(&self.wcs, &transforms(&matches), first, frame.size());
        if !is_outlier[first] {
            return (first, matches);
        }
        candidates.retain(|c| !is_outlier[c.index] && matches!(matches[c.index], Some(Ok(_))));
        if candidates.is_empty() {
            notices.warn_of([frame], Notice::WcsOutlierInStack);
            return (first, matches);
        }
        notices.warn_of([frame], Notice::WcsOutlier);
        self.choose_among(&candidates)
    }

    /// Starts from the best candidate. While most frames fail to match it, those that failed are
    /// tried. Last comes the most central one, which is kept if it matches no fewer.
    fn choose_among(&self, candidates: &[Candidate]) -> (usize, Matches) {
        let matched = |matches: &Matches| matches.iter().flatten().flatten().count();
        let mut best = (candidates[0].index, self.all_against(candidates[0].index));
        let failed =
            |&index: &usize| matches!(best.1[index], Some(Err(MatchError::NoMatch { .. })));
        let others: Vec<usize> = candidates.iter().map(|c| c.index).filter(failed).collect();
        for other in others.into_iter().take(MAX_REFERENCES_TRIED - 1) {
            if 2 * (matched(&best.1) + 1) > self.frames.len() {
                break;
            }
            let matches = self.all_against(other);
            if matched(&matches) > matched(&best.1) {
                best = (other, matches);
            }
        }
        match reference::most_central(self.frames, candidates, &transforms(&best.1)) {
            Some(central) if central != best.0 => {
                let matches = self.all_against(central);
                if matched(&matches) >= matched(&best.1) { (central, matches) } else { best }
            }
            _ => best,
        }
    }

    fn all_against(&self, reference: usize) -> Matches {
        let one = |frame: usize| {
            let guess = self.by_wcs(reference, frame);
            let (theirs, own) = (&self.stars[reference], &self.stars[frame]);
            let found = align::register(&theirs.0, &own.0, guess.as_ref())?;
            let [reference, frame] = [reference, frame].map(|i| self.frames[i].stars().len());
            let is_credible = found.pairs_the_bright_stars(&theirs.1, &own.1);
            is_credible.then_some(found).ok_or(MatchError::NoMatch { reference, frame })
        };
        (0..self.frames.len()).into_par_iter().map(|i| (i != reference).then(|| one(i))).collect()
    }
}

/// A frame's stars, as the search for a match and as its check need them.
fn star_lists(frame: &Frame) -> (Field, StarCensus) {
    let to_match = frame.stars().iter().map(|star| {
        let least_error = if star.stellar { 0.0 } else { EXTENDED_SOURCE_ERROR_PIXELS };
        align::Star::new(star.x, star.y, star.flux, star.position_error().max(least_error))
    });
    let to_check = frame.stars().iter().map(|star| ([star.x, star.y], star.flux, star.stellar));
    (Field::new(to_match.collect(), frame.size()), StarCensus::new(to_check, frame.size()))
}

/// From the reference to each frame that matched, and to itself.
fn transforms(matches: &Matches) -> Vec<Option<Transform>> {
    let transform = |found: &Option<Result<Registration, MatchError>>| match found {
        Some(found) => found.as_ref().ok().map(|found| found.transform.clone()),
        None => Some(Transform::identity()),
    };
    matches.iter().map(transform).collect()
}
