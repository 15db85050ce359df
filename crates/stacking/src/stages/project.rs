//! Moves the frames from the reference's pixels to those of another grid.

use align::{Tangent, Transform, Wcs};
use measure::Star;
use notices::Notice;
use pixels::{Size, TileSource};
use rayon::prelude::*;

use super::list_match::{Excerpt, MAX_GUESS_ERROR_PIXELS};
use crate::ensemble::Ensemble;
use crate::outline::{self, Bounds};
use crate::placement::Scaled;
use crate::{Frame, GivenGrid, Notices};

/// The stars that are kept for a field, at most. They fix a transform and a flux scale amply.
const MAX_ANCHORS: usize = 4000;
/// Two solved headers agree to much less than this, so one that differs by more is unsolved.
pub(super) const MAX_WCS_DIFFERENCE_ARCSEC: f64 = 10.0;

/// Where a point of the frames' plane lies on a grid.
pub(super) type Place<'a> = &'a (dyn Fn([f64; 2]) -> Option<[f64; 2]> + Sync);

/// Sets aside the `frames` that their WCS puts well clear of the `grid`, before one of them can
/// become the reference.
pub(crate) fn near(
    mut frames: Vec<Frame>,
    grid: &GivenGrid,
    notices: &mut Notices,
) -> Result<Vec<Frame>, Notice> {
    let is_clear = |frame: &mut Frame| {
        frame.exposure.usable_wcs().is_some_and(|wcs| grid.is_clear_of(wcs, frame.size()))
    };
    frames.extract_if(.., is_clear).for_each(|own| notices.set_aside(&own, Notice::OutsideGrid));
    if frames.is_empty() { Err(Notice::GridUntouched) } else { Ok(frames) }
}

impl GivenGrid {
    /// Whether a frame of this `wcs` and `size` misses the grid by more than a pointing error.
    pub fn is_clear_of(&self, wcs: &Wcs, size: Size) -> bool {
        let Some((own, extent)) = self.wcs.as_ref().zip(self.size) else { return false };
        // Distortion does not hold far outside an image, so each is drawn on the other's tangent.
        let reaches = |(from, part): (&Wcs, Size), (to, whole): (&Wcs, Size)| {
            let plane = to.plane_at(whole.rect().centre());
            let points =
                outline::of_rect(part.rect()).filter_map(|point| from.pixel_in(&plane, point));
            let reach =
                outline::around(points).map(|own| outline::grown(own, MAX_GUESS_ERROR_PIXELS));
            reach.is_some_and(|reach| outline::pixels(reach, whole).area() > 0)
        };
        wcs.system().converts_to(own.system())
            && !reaches((wcs, size), (own, extent))
            && !reaches((own, extent), (wcs, size))
    }
}

/// The tangent projection through the middle of the frames with north up, east to the left, and
/// pixels of so many `arcseconds`.
pub(crate) fn north_up(ensemble: &Ensemble, arcseconds: f64) -> Result<Wcs, Notice> {
    let plane = ensemble.plane.as_ref().zip(ensemble.bounds());
    let (plane, bounds) = plane.ok_or(Notice::WcsNeeded { setting: "align.pixel_scale" })?;
    let tangent = Tangent::north_up(plane.pixel_to_sky(outline::centre(bounds)), arcseconds);
    Ok(Wcs::tangent(tangent, plane.system()))
}

/// A grid that other stacks of the field can share: a tangent projection that holds `bounds` of the
/// frames' plane, with their stars for anchors.
pub(crate) fn field(
    ensemble: &Ensemble,
    bounds: Bounds,
    pixel_scale: Option<f64>,
) -> Result<GivenGrid, Notice> {
    let reference = ensemble.reference();
    let middle = reference.placement.middle(reference.frame.size());
    let wcs = match pixel_scale {
        Some(arcseconds) => Some(north_up(ensemble, arcseconds)?),
        None => ensemble.plane.as_ref().map(|own| own.plane_at(middle)),
    };
    let both = ensemble.plane.as_ref().zip(wcs.as_ref());
    let place = |point| both.map_or(Some(point), |(plane, wcs)| plane.pixel_in(wcs, point));
    let around = outline::around(outline::of_bounds(bounds).filter_map(place));
    let [x, y] = around.ok_or(Notice::NoCommonArea)?.map(|ends| ends.map(f64::round));
    let on_grid = |point| place(point).map(|at| [at[0] - x[0], at[1] - y[0]]);
    let mut anchors = best(&moved(&ensemble.standards, &on_grid));
    // Stars that are too few to match themselves leave the field to the WCS.
    if to_stars(&anchors, &anchors).is_none() {
        anchors.clear();
        both.ok_or(Notice::WcsNeeded { setting: "align.grid, in a field of so few stars," })?;
    }
    let size = Size::new((x[1] - x[0]) as usize + 1, (y[1] - y[0]) as usize + 1);
    Ok(GivenGrid { wcs: wcs.map(|wcs| wcs.with_origin([x[0], y[0]])), size: Some(size), anchors })
}

/// The undamaged stars among the `standards`, or if they are few the galaxies too.
pub(crate) fn best(standards: &[Star]) -> Vec<Star> {
    let sound = || standards.iter().copied().filter(|star| !star.damaged && star.x.is_finite());
    let has_stars = sound().filter(|star| star.stellar).count() >= crate::frame::RICH_FIELD_STARS;
    sound().filter(|star| star.stellar || !has_stars).take(MAX_ANCHORS).collect()
}

/// Moves the frames on to the `grid`: by their WCS, and then by its anchors.
pub(crate) fn on_to(
    ensemble: &mut Ensemble,
    grid: &GivenGrid,
    notices: &mut Notices,
) -> Result<(), Notice> {
    let plane = ensemble.plane.take();
    let both = plane.as_ref().zip(grid.wcs.as_ref());
    if let Some((own, wanted)) = both.map(|(a, b)| (a.system(), b.system()))
        && !own.converts_to(wanted)
    {
        return Err(Notice::CoordinatesDiffer {
            frames: own.to_string(),
            wanted: wanted.to_string(),
        });
    }
    let stated = |point| both.map_or(Some(point), |(plane, wcs)| plane.pixel_in(wcs, point));
    let correction = to_stars(&grid.anchors, &moved(&ensemble.standards, &stated));
    match (&correction, both, grid.anchors.is_empty()) {
        // The catalogue judges a grid better than the headers do.
        (Some(_), Some(_), _) if ensemble.matches.is_some() => {}
        (Some(found), ..) => {
            doubt(found, plane.as_ref(), grid).into_iter().for_each(|own| notices.warn(own))
        }
        (None, Some(_), true) => {}
        (None, Some(_), false) => notices.warn(Notice::FieldUnmatched),
        (None, None, true) => return Err(Notice::WcsNeeded { setting: "align.grid" }),
        (None, None, false) => {
            let message = "the frames' stars do not match those that are kept for the field, and no \
                           WCS can place them; check that they are of this field";
            return Err(Notice::FieldUnmatched.reworded(message.to_owned()));
        }
    }
    let place = |point| {
        let stated = stated(point)?;
        correction.as_ref().map_or(Some(stated), |own| own.invert_point(stated))
    };
    let frames = ensemble.frames.par_iter_mut();
    let kept: Vec<bool> = frames.map(|own| own.placement.carry(own.frame.size(), place)).collect();
    ensemble.stars.sources = moved(&ensemble.stars.sources, &place);
    ensemble.standards = moved(&ensemble.standards, &place);
    ensemble.plane = grid.wcs.clone();
    if let Some((matches, wcs)) = ensemble.matches.as_mut().zip(grid.wcs.as_ref()) {
        matches.moved(&ensemble.standards, wcs).into_iter().for_each(|own| notices.warn(own));
    }
    ensemble
        .retain(&kept, &Notice::OutsideGrid, notices)
        .then_some(())
        .ok_or(Notice::GridUntouched)?;
    // Resampling keeps sums, and a surface brightness must keep its level instead.
    let Scaled { frame, placement, .. } = ensemble.reference();
    if frame.exposure.is_surface_brightness {
        ensemble.rescale(placement.pixel_area(frame.size()).recip());
    }
    Ok(())
}

/// What the `correction` to the frames' `plane` says against the WCS of a field's `grid`.
fn doubt(correction: &Transform, plane: Option<&Wcs>, grid: &GivenGrid) -> Option<Notice> {
    let (_, middle) = (plane?, grid.size?.rect().centre());
    let Some(wcs) = &grid.wcs else { return Some(Notice::FieldWithoutWcs) };
    let arcseconds =
        outline::distance(correction.apply(middle), middle) * wcs.tangent_at(middle).pixel_scale();
    (arcseconds > MAX_WCS_DIFFERENCE_ARCSEC).then_some(Notice::FieldWcsDiffers { arcseconds })
}

/// From the `anchors` to the same `stars`, which are thought to lie about there.
fn to_stars(anchors: &[Star], stars: &[Star]) -> Option<Transform> {
    let excerpt = |list: &[Star]| {
        let places = list.iter().map(Star::position).filter(|at| at[0].is_finite());
        Some(Excerpt::of(list, outline::around(places)?))
    };
    let (theirs, own) = (excerpt(anchors)?, excerpt(&best(stars))?);
    Some(theirs.matched(&own, theirs.guide(&own, Some).as_ref())?.transform)
}

/// The `stars` at their `place`, which is NaN for one that has none.
pub(super) fn moved(stars: &[Star], place: Place<'_>) -> Vec<Star> {
    let moved = |mut star: Star| {
        let [x, y] = star.position();
        let [here, beside] = [[x, y], [x + 1.0, y]].map(|at| place(at).unwrap_or([f64::NAN; 2]));
        (star.x, star.y, star.sigma) =
            (here[0], here[1], star.sigma * outline::distance(here, beside));
        star
    };
    stars.par_iter().copied().map(moved).collect()
}
