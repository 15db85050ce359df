//! Aperture corrections: what the bright stars show of the light that the PSF's model misses.
//!
//! Four terms cannot follow every change of shape over a field, such as the ringing of a resampled
//! star where it is sharpest. A wide aperture does not depend on the shape.

use std::f64::consts::PI;

use super::background;
use super::local_psf::WIDTH;
use super::model::ImageModel;
use super::planes::{Object, squared_norm};
use super::source::Estimate;
use crate::surface::{Polynomial, Reading};

/// The radius of the wide aperture. Beyond it the model stands.
const RADIUS_FWHM: f64 = 2.5;
/// The highest degree of a correction over a tile.
const DEGREE: usize = 3;
/// No ratio of two fluxes of a star is known better than this, and one that is known no better than
/// the second is left out.
const ERROR_FLOOR: f64 = 5e-4;
const MAX_ERROR: f64 = 0.03;
/// About this share of a star's photon noise goes into its fit, and so is not in the residual.
const FITTED_PHOTON_SHARE: f64 = 0.8;

/// The stars of a tile, each with its index and its total flux.
pub(super) struct Standards<'a> {
    model: &'a ImageModel<'a>,
    totals: Vec<(usize, Estimate)>,
}

/// The ln of the total flux over one that is measured, from place to place.
pub(super) struct Correction<'a>(Polynomial<Widths<'a>>);

type Widths<'a> = Box<dyn Fn([f64; 2]) -> f64 + 'a>;

impl<'a> Standards<'a> {
    /// The objects of these indices are isolated `stars`. `noise_scale` is that of a wide aperture.
    pub fn new(
        model: &'a ImageModel<'a>,
        stars: impl Iterator<Item = usize>,
        noise_scale: f64,
    ) -> Self {
        let with_total = |index: usize| {
            Some((index, total(model, &model.objects[index])?.with_noise_scale(noise_scale)))
        };
        let is_precise = |(_, own): &(usize, Estimate)| own.error < MAX_ERROR * own.value;
        Self { model, totals: stars.filter_map(with_total).filter(is_precise).collect() }
    }

    /// For a measurement within this `radius`, which gives the `flux` of the object of an index.
    /// It is none unless the stars clearly call for it.
    pub fn correction(&self, radius: f64, flux: impl Fn(usize) -> f64) -> Correction<'a> {
        let ImageModel { objects, planes, field, .. } = self.model;
        let reading = |&(index, Estimate { value, error }): &(usize, Estimate)| Reading {
            place: objects[index].centre,
            value: (value / flux(index)).ln(),
            error: (error / value).hypot(ERROR_FLOOR),
        };
        let is_narrower = |own: &&(usize, Estimate)| radius < RADIUS_FWHM * objects[own.0].psf.fwhm;
        let readings =
            self.totals.iter().filter(is_narrower).map(reading).filter(|own| own.value.is_finite());
        Correction(Polynomial::fit(
            &Vec::from_iter(readings),
            planes.size,
            DEGREE,
            Box::new(|place| field.at(place)[WIDTH]),
        ))
    }
}

impl Correction<'_> {
    /// The factor on a flux at `place`, and its error.
    pub fn at(&self, place: [f64; 2]) -> Estimate {
        Estimate { value: self.0.at(place).exp(), error: self.0.error_at(place) }
    }
}

/// The fitted flux with the residual of the wide aperture. The error is that of the residual, for
/// independent pixels. None if a pixel is missing.
fn total(model: &ImageModel<'_>, star: &Object) -> Option<Estimate> {
    let (sky, radius) =
        (background::annulus_median(&model.planes, star)?, RADIUS_FWHM * star.psf.fwhm);
    let [mut sum, mut variance, mut area] = [0.0; 3];
    let (photons, reach) =
        (model.planes.photons.at(star.centre), model.planes.reach_of(&model.psf, star));
    for pixel in model.planes.disc(star.centre, radius) {
        let light = star.light(&model.psf, pixel.position);
        let own = FITTED_PHOTON_SHARE * photons.of(light);
        let left = if squared_norm(pixel.offset) > reach * reach { light } else { 0.0 };
        sum += if pixel.is_usable() { pixel.residual - left - sky.value } else { return None };
        (variance, area) = (variance + pixel.variance - own, area + 1.0);
    }
    let is_whole = area > 0.9 * PI * radius * radius;
    is_whole.then(|| Estimate {
        value: star.flux + sum,
        error: variance.max(0.0).sqrt().hypot(area * sky.error),
    })
}
