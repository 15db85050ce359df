//! Finds where each frame lies on the reference.

use align::{MatchError, Registration, Transform};
use pixels::{Size, SourceError};
use rayon::prelude::*;

use super::matcher::{Match, Matcher};
use super::member::{Member, Placement};
use super::{Ledger, reference};
use crate::frame::Frame;
use crate::settings::{Align, AlignMethod};

/// Resampling cannot do better than this, in pixels, so a frame as close is left as it is.
const REGISTERED: f64 = 0.02;
/// An offset that is left in and passes this share of the FWHM is warned of.
const HARMFUL: f64 = 0.05;
/// With this many clear stars in the reference, a frame that matches none is faulty.
pub(super) const RICH: usize = 12;
/// With this many in both, a frame that does not match is of another field.
const ENOUGH: usize = 6;

/// Places each frame, or sets it aside.
pub(super) fn place(
    frames: Vec<Frame>,
    settings: &Align,
    ledger: &mut Ledger,
) -> Result<Vec<Member>, SourceError> {
    let matcher = Matcher::new(&frames, settings.method, ledger);
    let given = settings.reference.as_ref().map(|path| reference::given(&frames, path, ledger));
    let (reference, matches) = matcher.reference(given.transpose()?.flatten(), ledger);
    if settings.method == AlignMethod::Wcs && matcher.wcs[reference].is_none() {
        let path = frames[reference].path().display();
        return Err(format!("{path} has no usable WCS; set align.method = \"auto\"").into());
    }
    let placements = Placer::new(&matcher, reference, &matches).all(ledger);

    let mut members = Vec::new();
    for (index, (frame, placement)) in frames.into_iter().zip(placements).enumerate() {
        match placement {
            Ok(placement) => {
                let is_reference = index == reference;
                members.push(Member { frame, is_reference, placement, scale: 1.0, wings: 1.0 });
            }
            Err(reason) => ledger.set_aside(&frame, reason),
        }
    }
    Ok(members)
}

/// The stars of a frame that noise and rays cannot have made.
pub(super) fn clear_stars(frame: &Frame) -> usize {
    frame.measured.stars.iter().filter(|star| star.stellar && star.snr > 15.0).count()
}

/// What a frame's place rests on, where that is not its stars.
#[derive(Clone, Copy, PartialEq)]
enum Trust {
    Wcs,
    AsItLies,
}

/// Applies `align.method` to the matches.
struct Placer<'a> {
    matcher: &'a Matcher<'a>,
    reference: usize,
    matches: &'a [Option<Match>],
    any_matched: bool,
    /// Whether the frames that matched show the telescope to have moved.
    drifts: bool,
}

impl<'a> Placer<'a> {
    fn new(matcher: &'a Matcher<'a>, reference: usize, matches: &'a [Option<Match>]) -> Self {
        let size = matcher.frames[reference].size();
        let mut found = matches.iter().flatten().flatten();
        let any_matched = found.clone().next().is_some();
        let drifts = found.any(|found| found.transform.largest_offset(size) > 0.5);
        Self { matcher, reference, matches, any_matched, drifts }
    }

    fn all(&self, ledger: &mut Ledger) -> Vec<Result<Placement, String>> {
        let frames = self.matcher.frames;
        let placed: Vec<_> = (0..frames.len()).into_par_iter().map(|i| self.one(i)).collect();
        let those = |test: &dyn Fn(&Placement, Option<Trust>) -> bool| -> Vec<&Frame> {
            let passes = |placed: &Result<_, _>| placed.as_ref().is_ok_and(|(p, t)| test(p, *t));
            frames.iter().zip(&placed).filter(|(_, p)| passes(p)).map(|(frame, _)| frame).collect()
        };
        let fwhm = frames[self.reference].measured.seeing.map_or(3.0, |seeing| seeing.fwhm());
        let worst = placed.iter().flatten().map(|(p, _)| p.offset).fold(0.0, f64::max);
        ledger.warn_of(
            those(&|placement, _| placement.offset > HARMFUL * fwhm),
            &format!(
                "NOT REGISTERED: the stars are offset by up to {worst:.2} px, which smears the \
                 stack and spoils its fluxes; set align.method = \"auto\""
            ),
        );
        let shines = |frame: &Frame| frame.measured.stars.iter().any(|star| star.snr > 30.0);
        let lost = those(&|placement, trust| trust.is_some() && placement.pairs.is_empty());
        ledger.warn_of(
            lost.into_iter().filter(|frame| shines(frame) && shines(&frames[self.reference])),
            "NOT REGISTERED: none of its few stars lies where the reference's do, so the stack \
             smears or rejects them; give the frames a true WCS",
        );
        if matches!(self.matcher.method, AlignMethod::Auto | AlignMethod::Stars) {
            let few = "too few stars to match";
            let by = |basis| those(&|_, trust| trust == Some(basis));
            ledger.warn_of(by(Trust::Wcs), &format!("{few}, so the header's WCS is trusted"));
            ledger.warn_of(
                by(Trust::AsItLies),
                &format!("{few} and no WCS, so stacked as it lies; check the stack for drift"),
            );
        }
        placed.into_iter().map(|placed| placed.map(|(placement, _)| placement)).collect()
    }

    fn one(&self, index: usize) -> Result<(Placement, Option<Trust>), String> {
        let Matcher { frames, method, .. } = *self.matcher;
        let (reference, frame) = (&frames[self.reference], &frames[index]);
        let size = reference.size();
        let Some(found) = &self.matches[index] else {
            return Ok((by_proximity(reference, frame, Transform::identity()), None));
        };
        let as_it_lies = || match frame.size() {
            own if own == size => Ok(Transform::identity()),
            own => Err(format!("it is {own} and the reference {size}, and it was not registered")),
        };
        let by_wcs = || {
            let transform = self.matcher.by_wcs(self.reference, index);
            transform.ok_or("it has no WCS that relates to the reference's".to_owned())
        };
        let (placement, trust) = match (found, method) {
            (Ok(found), AlignMethod::None) => (checked(found, as_it_lies()?, size), None),
            (Ok(found), AlignMethod::Wcs) => (checked(found, by_wcs()?, size), None),
            (Ok(found), _) => {
                let is_registered = method == AlignMethod::Auto
                    && (!found.offset_is_significant
                        || found.transform.largest_offset(size) < REGISTERED);
                let transform =
                    if is_registered { Transform::identity() } else { found.transform.clone() };
                (Placement { offset: 0.0, ..checked(found, transform, size) }, None)
            }
            (Err(cause), _) if self.is_conclusive(frame) => return Err(unmatched(cause, frame)),
            (Err(cause), _) => {
                let (transform, trust) = match (method, by_wcs()) {
                    (AlignMethod::Wcs, by_wcs) => (by_wcs?, Trust::Wcs),
                    (AlignMethod::Auto, Ok(transform)) => (transform, Trust::Wcs),
                    (AlignMethod::None, _) => (as_it_lies()?, Trust::AsItLies),
                    _ if self.drifts => return Err(unmatched(cause, frame)),
                    _ => (as_it_lies()?, Trust::AsItLies),
                };
                (by_proximity(reference, frame, transform), Some(trust))
            }
        };
        match overlaps(&placement.transform, size, frame.size()) {
            true => Ok((placement, trust)),
            false => Err("its WCS puts it outside the reference frame".to_owned()),
        }
    }

    /// Whether a failure to match shows that `frame` is wrong, and not just that stars are few.
    fn is_conclusive(&self, frame: &Frame) -> bool {
        let in_reference = clear_stars(&self.matcher.frames[self.reference]);
        let is_trusted = matches!(self.matcher.method, AlignMethod::None | AlignMethod::Wcs);
        (in_reference >= RICH || in_reference.min(clear_stars(frame)) >= ENOUGH)
            && (self.any_matched || !is_trusted || in_reference >= 4 * RICH)
    }
}

fn unmatched(cause: &MatchError, frame: &Frame) -> String {
    match clear_stars(frame) {
        ..ENOUGH => {
            "it shows too few stars to match: it may be clouded out, or out of focus".into()
        }
        _ => cause.to_string(),
    }
}

/// A placement by `transform`, of which the stars in `found` are the check.
fn checked(found: &Registration, transform: Transform, size: Size) -> Placement {
    let apart = |point| {
        let (a, b) = (transform.apply(point), found.transform.apply(point));
        (a[0] - b[0]).hypot(a[1] - b[1])
    };
    let offset = super::grid::outline(size.rect()).map(apart).fold(0.0, f64::max);
    let is_chance = transform == Transform::identity() && !found.offset_is_significant;
    let offset = if is_chance { 0.0 } else { offset };
    Placement { transform, pairs: found.pairs.clone(), residual: Some(found.residual), offset }
}

/// A placement by `transform`, which pairs the stars that it brings within their width.
fn by_proximity(reference: &Frame, frame: &Frame, transform: Transform) -> Placement {
    let partner = |(index, star): (usize, &measure::Star)| {
        let [x, y] = transform.apply([star.x, star.y]);
        let is_near = |other: &measure::Star| {
            (other.x - x).powi(2) + (other.y - y).powi(2) < (other.sigma + 0.5).powi(2)
        };
        Some((index, frame.measured.stars.iter().position(is_near)?))
    };
    let pairs = reference.measured.stars.iter().enumerate().filter_map(partner).collect();
    Placement { transform, pairs, residual: None, offset: 0.0 }
}

fn overlaps(transform: &Transform, reference: Size, frame: Size) -> bool {
    let lattice = |size: Size| {
        let cell = Size::new(size.width.div_ceil(16), size.height.div_ceil(16));
        size.rect().split(cell).map(|cell| cell.centre())
    };
    lattice(reference).any(|point| frame.holds(transform.apply(point)))
        || lattice(frame).filter_map(|p| transform.invert_point(p)).any(|p| reference.holds(p))
}
