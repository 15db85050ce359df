//! Matches the frames' stars with the reference's, and finds the reference that serves best.

use align::{Field, MatchError, Registration, Transform, Wcs};
use rayon::prelude::*;

use super::{Ledger, astrometry, reference, verify};
use crate::frame::Frame;
use crate::settings::AlignMethod;

/// Frames tried as the reference, in case the best is itself the odd one out.
const TRIES: usize = 4;

pub(super) type Match = Result<Registration, MatchError>;

pub(super) struct Matcher<'a> {
    pub frames: &'a [Frame],
    pub method: AlignMethod,
    fields: Vec<Field>,
    pub wcs: Vec<Option<Wcs>>,
}

impl<'a> Matcher<'a> {
    pub fn new(frames: &'a [Frame], method: AlignMethod, ledger: &mut Ledger) -> Self {
        let field = |frame: &Frame| {
            let stars = frame.measured.stars.iter().map(|star| {
                // The centre of a galaxy or a blend moves with the seeing.
                let error = star.position_error().max(if star.stellar { 0.0 } else { 0.15 });
                align::Star::new(star.x, star.y, star.flux, error)
            });
            Field::new(stars.collect(), frame.size())
        };
        let wcs = |frame: &Frame| {
            let header = super::header::wcs_cards(frame, [0.0; 2]);
            Wcs::from_cards(|key| header.number(key), |key| header.text(key))
        };
        let wcs: Vec<_> = frames.par_iter().map(wcs).collect();
        if let (Some(Err(cause)), AlignMethod::Wcs) = (wcs.iter().find(|wcs| wcs.is_err()), method)
        {
            let faulty = frames.iter().zip(&wcs).filter(|(_, wcs)| wcs.is_err());
            ledger.warn_of(faulty.map(|(frame, _)| frame), &cause.to_string());
        }
        let wcs = wcs.into_iter().map(|wcs| wcs.ok().flatten()).collect();
        Self { frames, method, fields: frames.par_iter().map(field).collect(), wcs }
    }

    pub fn by_wcs(&self, reference: usize, frame: usize) -> Option<Transform> {
        let size = self.frames[reference].size();
        Transform::between(self.wcs[reference].as_ref()?, size, self.wcs[frame].as_ref()?)
    }

    /// The reference's own entry is None.
    fn all_against(&self, reference: usize) -> Vec<Option<Match>> {
        let one = |frame: usize| {
            let guess = self.by_wcs(reference, frame);
            let found =
                align::register(&self.fields[reference], &self.fields[frame], guess.as_ref())?;
            let [theirs, own] = [reference, frame].map(|index| &self.frames[index]);
            let [reference, frame] = [theirs, own].map(|frame| frame.measured.stars.len());
            let is_credible = verify::is_credible(&found, theirs, own);
            is_credible.then_some(found).ok_or(MatchError::NoMatch { reference, frame })
        };
        (0..self.frames.len()).into_par_iter().map(|i| (i != reference).then(|| one(i))).collect()
    }

    /// The reference, which is the `given` one if there is one, and the matches against it.
    pub fn reference(
        &self,
        given: Option<usize>,
        ledger: &mut Ledger,
    ) -> (usize, Vec<Option<Match>>) {
        let mut candidates = match given {
            Some(index) => vec![(index, 1.0)],
            None => reference::candidates(self.frames, |index| self.wcs[index].is_some()),
        };
        let (first, matches) = self.choose_among(&candidates);
        let frame = &self.frames[first];
        let strays = astrometry::strays(&self.wcs, &transforms(&matches), first, frame.size());
        if !strays[first] {
            return (first, matches);
        }
        candidates.retain(|&(index, _)| !strays[index] && matches!(matches[index], Some(Ok(_))));
        let doubt = "its WCS puts the stars far from where most frames' do";
        if candidates.is_empty() {
            ledger
                .warn_of([frame], &format!("{doubt}, and the stack has it; check the coordinates"));
            return (first, matches);
        }
        let remedy = "name it in align.reference if it is the true one";
        ledger.warn_of([frame], &format!("{doubt}, so another is the reference; {remedy}"));
        self.choose_among(&candidates)
    }

    fn choose_among(&self, candidates: &[(usize, f64)]) -> (usize, Vec<Option<Match>>) {
        let matched = |all: &[Option<Match>]| all.iter().flatten().flatten().count();
        let mut best = (candidates[0].0, self.all_against(candidates[0].0));
        let failed = |index: usize| matches!(best.1[index], Some(Err(MatchError::NoMatch { .. })));
        let others: Vec<usize> = candidates.iter().map(|c| c.0).filter(|&i| failed(i)).collect();
        for other in others.into_iter().take(TRIES - 1) {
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
}

/// From the reference to each frame that matched, and to itself.
fn transforms(matches: &[Option<Match>]) -> Vec<Option<Transform>> {
    let transform = |found: &Option<Match>| match found {
        Some(found) => found.as_ref().ok().map(|found| found.transform.clone()),
        None => Some(Transform::identity()),
    };
    matches.iter().map(transform).collect()
}
