//! Measures stars at places that are known already, and reads only the pixels around them.

use std::f64::consts::TAU;

use pixels::{PIXEL_VARIANCE, Rect, SourceError, TileSource, read};

use crate::adaptive_moments::SKY_RADIUS_SIGMA;
use crate::curve_of_growth::{self, Aperture};
use crate::view::View;
use crate::{Scale, Seeing, Star};

/// A stamp has room for the sky ring of a source this many times as wide as expected.
const MAX_WIDTH_FACTOR: f64 = 2.0;
/// The stamp for a flux of known width reaches this many sigma.
const FLUX_STAMP_SIGMA: f64 = 3.5;

/// Fits the source of about `sigma` pixels near `place`, however faint, on a sky of this `rms`.
///
/// None if the fit diverges, or has a shape that no optics make.
pub fn star(
    image: &dyn TileSource,
    place: [f64; 2],
    sigma: f64,
    rms: f64,
) -> Result<Option<Star>, SourceError> {
    let sigma = sigma.max(Seeing::ASSUMED_SIGMA);
    let stamp = Stamp::read(image, place, MAX_WIDTH_FACTOR * SKY_RADIUS_SIGMA * sigma)?;
    let star = Star::fit(stamp.view(), &stamp.saturated, rms, stamp.locate(place), sigma, true);
    let (x, y) = (stamp.rect.x as f64, stamp.rect.y as f64);
    Ok(star.map(|star| Star { x: star.x + x, y: star.y + y, ..star }))
}

/// The flux of a Gaussian of this `sigma` at `place`, which may be none or negative.
///
/// None if a pixel near it is saturated, has no data or lies off the image.
pub fn flux(
    image: &dyn TileSource,
    place: [f64; 2],
    sigma: f64,
) -> Result<Option<f64>, SourceError> {
    let variance = sigma * sigma + PIXEL_VARIANCE;
    let reach = FLUX_STAMP_SIGMA * variance.sqrt();
    if [-reach, reach].iter().any(|step| !image.size().holds(place.map(|at| at + step))) {
        return Ok(None);
    }
    let stamp = Stamp::read(image, place, reach)?;
    let [x, y] = stamp.locate(place);
    // A straight line of the pixels against the profile, whose intercept is the sky.
    let [mut profile, mut squares, mut values, mut products] = [0.0; 4];
    for (i, j, value) in stamp.view().pixels(stamp.rect.size().rect()) {
        let squared = (i as f64 - x).powi(2) + (j as f64 - y).powi(2);
        let (own, value) = ((-0.5 * squared / variance).exp() / (TAU * variance), f64::from(value));
        (profile, squares) = (profile + own, squares + own * own);
        (values, products) = (values + value, products + own * value);
    }
    let count = stamp.rect.area() as f64;
    let flux = (products - profile * values / count) / (squares - profile * profile / count);
    Ok(Some(flux).filter(|flux| flux.is_finite() && stamp.saturated.is_empty()))
}

/// [`Measurement::wings`](crate::Measurement::wings) of an `image` with this `seeing`, from those
/// of its `sources` that are marked as stars. They come brightest first.
pub fn aperture_correction(
    image: &dyn TileSource,
    seeing: &Seeing,
    sources: &[Star],
) -> Result<Option<Scale>, SourceError> {
    let (mut aperture, mut measured) = (Aperture::new(seeing), Vec::new());
    for star in curve_of_growth::sample(sources) {
        let stamp = Stamp::read(image, star.position(), aperture.reach())?;
        let parts = aperture.parts(stamp.view(), stamp.locate(star.position()), &star, sources);
        measured.extend(parts.map(|parts| (star, parts)));
    }
    Ok(curve_of_growth::correction(measured))
}

struct Stamp {
    rect: Rect,
    values: Vec<f32>,
    /// Indices into `values`, in rising order.
    saturated: Vec<u32>,
}

impl Stamp {
    fn read(image: &dyn TileSource, centre: [f64; 2], reach: f64) -> Result<Self, SourceError> {
        let rect = image.size().around(centre, reach);
        let (values, saturated) =
            if rect.area() > 0 { read::with_saturated(image, rect)? } else { Default::default() };
        Ok(Self { rect, values, saturated })
    }

    /// Where a point of the image lies in the stamp.
    fn locate(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x - self.rect.x as f64, y - self.rect.y as f64]
    }

    fn view(&self) -> View<'_> {
        View { size: self.rect.size(), values: &self.values }
    }
}
