//! Turns each frame's match into a placement, as the method of alignment asks.

use align::{MatchError, Registration, Transform};
use notices::Notice;
use pixels::{FWHM_PER_SIGMA, Mesh, Size, TileSource};
use rayon::prelude::*;

use super::matcher::{Matcher, Matches};
use crate::frame::RICH_FIELD_STARS;
use crate::{AlignMethod, Frame, Notices, Placement, outline};

/// A frame this close to the reference, in pixels, is left as it is: resampling cannot do better.
const REGISTERED_OFFSET_PIXELS: f64 = 0.02;
/// An offset that is left in is warned of beyond this share of the FWHM, where it begins to widen
/// the stars.
const MAX_OFFSET_FWHM: f64 = 0.05;
/// A matched frame that is offset by more pixels than this shows that the telescope moves, so an
/// unmatched one cannot be stacked as it lies.
const DRIFT_PIXELS: f64 = 0.5;
/// With this many clear stars in both, a frame that does not match is of another field.
pub(crate) const MIN_STARS_FOR_MATCH: usize = 6;
/// A source of this S/N is found in every frame, so its lack of a partner shows a misplacement.
const MIN_SNR_TO_EXPECT_PARTNER: f64 = 30.0;
/// With this many clear stars a failure to match is so sure that it overrules `align.method`.
const MIN_STARS_TO_OVERRULE_USER: usize = 4 * RICH_FIELD_STARS;
/// Stars are paired within their sigma and this, which allows for the centroid of a sharp one.
const PAIRING_SLACK_PIXELS: f64 = 0.5;
/// A frame that has less than this share of its area on the reference may well not match it.
const MIN_SHARE_TO_MATCH: f64 = 0.25;
/// Points along each axis at which two frames are tested for overlap.
const OVERLAP_PROBES: usize = 16;

/// What a frame's place rests on.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// Its stars gave the transform, or checked it.
    Stars,
    Wcs,
    /// The assumption that the telescope has not moved.
    Unmoved,
}

pub(super) struct Placer<'a> {
    matcher: &'a Matcher<'a>,
    method: AlignMethod,
    reference: usize,
    matches: &'a Matches,
    any_matched: bool,
    /// Whether the frames that matched show the telescope to have moved.
    drifts: bool,
}

impl<'a> Placer<'a> {
    pub fn new(
        matcher: &'a Matcher<'a>,
        method: AlignMethod,
        reference: usize,
        matches: &'a Matches,
    ) -> Self {
        let size = matcher.frames[reference].size();
        let mut found = matches.iter().flatten().flatten();
        let any_matched = found.clone().next().is_some();
        let drifts = found.any(|found| found.transform.largest_offset(size) > DRIFT_PIXELS);
        Self { matcher, method, reference, matches, any_matched, drifts }
    }

    /// For each frame, its placement or the reason to set it aside.
    pub fn all(&self, notices: &mut Notices) -> Vec<Result<Placement, Notice>> {
        let frames = self.matcher.frames;
        let outcomes: Vec<_> = (0..frames.len()).into_par_iter().map(|i| self.one(i)).collect();
        let placed = frames.iter().zip(&outcomes).filter_map(|(frame, outcome)| {
            outcome.as_ref().ok().map(|(placement, basis)| (frame, placement, *basis))
        });
        self.warn(&Vec::from_iter(placed), notices);
        outcomes.into_iter().map(|outcome| outcome.map(|(placement, _)| placement)).collect()
    }

    fn warn(&self, placed: &[(&Frame, &Placement, Basis)], notices: &mut Notices) {
        let those = |test: &dyn Fn(&Placement, Basis) -> bool| -> Vec<&Frame> {
            let passed = placed.iter().filter(|(_, placement, basis)| test(placement, *basis));
            passed.map(|(frame, ..)| *frame).collect()
        };
        let reference = &self.matcher.frames[self.reference];
        let fwhm = FWHM_PER_SIGMA * reference.sigma();
        let offset = placed.iter().map(|(_, placement, _)| placement.offset).fold(0.0, f64::max);
        let smeared = those(&|placement, _| placement.offset > MAX_OFFSET_FWHM * fwhm);
        notices.warn_of(smeared, Notice::NotRegistered { offset });

        let has_bright_star =
            |frame: &Frame| frame.stars().iter().any(|s| s.snr > MIN_SNR_TO_EXPECT_PARTNER);
        let mut unpaired =
            those(&|placement, basis| basis != Basis::Stars && placement.pairs.is_empty());
        unpaired.retain(|frame| has_bright_star(frame) && has_bright_star(reference));
        notices.warn_of(unpaired, Notice::StarsMisplaced);

        if matches!(self.method, AlignMethod::Auto | AlignMethod::Stars) {
            notices.warn_of(those(&|_, basis| basis == Basis::Wcs), Notice::AlignedByWcs);
            notices.warn_of(those(&|_, basis| basis == Basis::Unmoved), Notice::StackedUnaligned);
        }
    }

    fn one(&self, index: usize) -> Result<(Placement, Basis), Notice> {
        let (reference, frame) =
            (&self.matcher.frames[self.reference], &self.matcher.frames[index]);
        let (placement, basis) = match &self.matches[index] {
            None => {
                let itself = paired_by_proximity(reference, frame, Transform::identity());
                return Ok((Placement { is_reference: true, ..itself }, Basis::Stars));
            }
            Some(Ok(found)) => (self.matched(index, found)?, Basis::Stars),
            Some(Err(cause)) => {
                let (transform, basis) = self.unmatched(index, cause)?;
                (paired_by_proximity(reference, frame, transform), basis)
            }
        };
        match share_covered(&placement.transform, reference.size(), frame.size()) > 0.0 {
            true => Ok((placement, basis)),
            false => Err(Notice::OutsideReference),
        }
    }

    fn matched(&self, index: usize, found: &Registration) -> Result<Placement, Notice> {
        let size = self.matcher.frames[self.reference].size();
        let (transform, offset) = match self.method {
            AlignMethod::None => with_offset(self.unmoved(index)?, found, size),
            AlignMethod::Wcs => with_offset(self.by_wcs(index)?, found, size),
            AlignMethod::Auto
                if !found.offset_is_significant
                    || found.transform.largest_offset(size) < REGISTERED_OFFSET_PIXELS =>
            {
                (Transform::identity(), 0.0)
            }
            AlignMethod::Auto | AlignMethod::Stars => (found.transform.clone(), 0.0),
        };
        let (pairs, residual) = (found.pairs.clone(), Some(found.residual));
        Ok(Placement {
            transform,
            pairs,
            residual,
            offset,
            ..Placement::by(found.transform.clone())
        })
    }

    /// The transform of a frame whose stars did not match, unless that shows it to be faulty.
    fn unmatched(&self, index: usize, cause: &MatchError) -> Result<(Transform, Basis), Notice> {
        let frame = &self.matcher.frames[index];
        let is_elsewhere = || {
            let reference = self.matcher.frames[self.reference].size();
            let share = |by_wcs| share_covered(&by_wcs, reference, frame.size());
            self.by_wcs(index).is_ok_and(|by_wcs| share(by_wcs) < MIN_SHARE_TO_MATCH)
        };
        let refusal = || match frame.clear_stars() {
            _ if is_elsewhere() => Notice::OutsideReference,
            ..MIN_STARS_FOR_MATCH => Notice::TooFewStarsToMatch,
            _ => Notice::StarsUnmatched(cause.to_string()),
        };
        if self.should_have_matched(frame) {
            return Err(refusal());
        }
        match (self.method, self.by_wcs(index)) {
            (AlignMethod::Wcs, by_wcs) => Ok((by_wcs?, Basis::Wcs)),
            (AlignMethod::Auto, Ok(transform)) => Ok((transform, Basis::Wcs)),
            (AlignMethod::Auto | AlignMethod::Stars, _) if self.drifts => Err(refusal()),
            _ => Ok((self.unmoved(index)?, Basis::Unmoved)),
        }
    }

    /// Whether there are stars enough that a sound `frame` would have matched. A user who vouches
    /// for the positions is overruled only by another frame's match, or by a very rich field.
    fn should_have_matched(&self, frame: &Frame) -> bool {
        let in_reference = self.matcher.frames[self.reference].clear_stars();
        let has_enough = in_reference >= RICH_FIELD_STARS
            || in_reference.min(frame.clear_stars()) >= MIN_STARS_FOR_MATCH;
        let is_vouched_for = matches!(self.method, AlignMethod::None | AlignMethod::Wcs);
        has_enough
            && (self.any_matched || !is_vouched_for || in_reference >= MIN_STARS_TO_OVERRULE_USER)
    }

    fn unmoved(&self, index: usize) -> Result<Transform, Notice> {
        let [size, reference] = [index, self.reference].map(|i| self.matcher.frames[i].size());
        (size == reference).then(Transform::identity).ok_or(Notice::SizeDiffers { size, reference })
    }

    fn by_wcs(&self, index: usize) -> Result<Transform, Notice> {
        let over_frame = self.matcher.by_wcs_over_frame(self.reference, index);
        over_frame.or_else(|| self.matcher.by_wcs(self.reference, index)).ok_or(Notice::WcsMissing)
    }
}

/// `transform`, and its largest distance from the one that the stars gave, in pixels.
fn with_offset(transform: Transform, found: &Registration, size: Size) -> (Transform, f64) {
    if transform == Transform::identity() && !found.offset_is_significant {
        return (transform, 0.0);
    }
    let apart = |point| outline::distance(transform.apply(point), found.transform.apply(point));
    let offset = outline::of_rect(size.rect()).map(apart).fold(0.0, f64::max);
    (transform, offset)
}

/// A placement by `transform`, which pairs the stars that it brings within their width.
fn paired_by_proximity(reference: &Frame, frame: &Frame, transform: Transform) -> Placement {
    let partner = |(index, star): (usize, &measure::Star)| {
        let [x, y] = transform.apply([star.x, star.y]);
        let is_near = |other: &measure::Star| {
            (other.x - x).powi(2) + (other.y - y).powi(2)
                < (other.sigma + PAIRING_SLACK_PIXELS).powi(2)
        };
        Some((index, frame.stars().iter().position(is_near)?))
    };
    let pairs = reference.stars().iter().enumerate().filter_map(partner).collect();
    Placement { pairs, ..Placement::by(transform) }
}

/// The share of the smaller of a `frame` and the `reference` that the other covers.
pub(crate) fn share_covered(transform: &Transform, reference: Size, frame: Size) -> f64 {
    let share = |size: Size, is_covered: &dyn Fn([f64; 2]) -> bool| {
        let probes = Mesh::from_cells(size, Size::new(OVERLAP_PROBES, OVERLAP_PROBES), |_| 0.0);
        probes.map(|point, _| is_covered(point).into()).mean()
    };
    let of_frame =
        share(frame, &|point| transform.invert_point(point).is_some_and(|at| reference.holds(at)));
    of_frame.max(share(reference, &|point| frame.holds(transform.apply(point))))
}
