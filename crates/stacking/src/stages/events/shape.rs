//! Tells stars from cosmic rays. Both tests read the frame's own pixels, since interpolation makes
//! a ray look like a star.

use measure::{Seeing, Star, forced};
use pixels::{InMemory, Mesh, RayTest, Rect, SourceError, TileSource, read};

use super::stamps::Stamps;
use crate::patch::{self, within};
use crate::{Frame, Warp, outline};

/// A ray must be this many times the rms to lose a frame more than its own pixels.
const MIN_RAY_SIGMA: f32 = 10.0;
/// A star's ellipticity passes the frame's by no more than this, and this many times its error.
const MAX_EXTRA_ELLIPTICITY: f64 = 0.1;
const ELLIPTICITY_ERRORS: f64 = 3.0;

/// Whether a `warp` has a bright cosmic ray in this `part` of the grid.
pub(super) fn is_struck(warp: &Warp, part: Rect) -> Result<bool, SourceError> {
    let Some((rect, values)) = own_pixels(warp, part)? else { return Ok(false) };
    let frame = warp.frame();
    let (sky, rms) =
        (frame.measured.sky.mesh.at(rect.centre()), frame.measured.rms_at(rect.centre()) as f32);
    let test = RayTest::new(frame.least_sigma(), rms).with_floor(MIN_RAY_SIGMA * rms);
    Ok(patch::rays(&values, rect.size(), sky, test).next().is_some())
}

/// Whether a `warp` has a source at this `place` of the grid that is shaped like its stars.
pub(super) fn has_star(warp: &Warp, place: [f64; 2]) -> Result<bool, SourceError> {
    is_star(warp.frame(), warp.frame(), Rect::default(), warp.gridded.transform.apply(place))
}

/// The same once the others' light in `stamps` is taken off, as a galaxy's or a neighbour's must be.
pub(super) fn has_new_star(
    warp: &Warp,
    place: [f64; 2],
    stamps: &Stamps,
) -> Result<bool, SourceError> {
    let Some((rect, mut values)) = own_pixels(warp, stamps.rect)? else { return Ok(false) };
    let (transform, size) = (&warp.gridded.transform, stamps.rect.size());
    let others =
        Mesh::from_cells(size, size, |at| stamps.others.values()[size.rect().index(at.x, at.y)]);
    for ((x, y), value) in rect.pixels().zip(&mut values) {
        let on_grid = transform.invert_point([x as f64, y as f64]);
        let usual = on_grid.map_or(f32::NAN, |at| others.at(within(stamps.rect, at)));
        *value -= usual * warp.scale_at([x as f64, y as f64]) as f32;
    }
    is_star(warp.frame(), &InMemory::new(rect.size(), values), rect, transform.apply(place))
}

/// Whether `frame` has a source like its stars at a `place`, to judge by this `image` of a `part`.
fn is_star(
    frame: &Frame,
    image: &dyn TileSource,
    part: Rect,
    place: [f64; 2],
) -> Result<bool, SourceError> {
    let ([x, y], sigma) = (within(part, place), frame.sigma_at(place));
    let is_alike = |fit: &Star, seeing: Seeing| {
        let allowed = MAX_EXTRA_ELLIPTICITY + ELLIPTICITY_ERRORS / fit.snr;
        fit.damaged || seeing.describes(fit) && fit.ellipticity < seeing.ellipticity + allowed
    };
    let fit = forced::star(image, [x, y], sigma, frame.measured.rms_at(place))?;
    let fit = fit.filter(|fit| (fit.x - x).hypot(fit.y - y) < sigma.max(1.0));
    Ok(fit.is_some_and(|fit| frame.seeing_at(place).is_none_or(|seeing| is_alike(&fit, seeing))))
}

/// The rectangle of the frame that covers this `part` of the grid, and its pixels.
fn own_pixels(warp: &Warp, part: Rect) -> Result<Option<(Rect, Vec<f32>)>, SourceError> {
    let (frame, transform) = (warp.frame(), &warp.gridded.transform);
    let corners =
        outline::of_rect(part).map(|point| frame.size().around(transform.apply(point), 1.5));
    let Some(rect) = corners.filter(|rect| rect.area() > 0).reduce(Rect::union) else {
        return Ok(None);
    };
    Ok(Some((rect, read::values(frame, rect)?)))
}
