//! Fits the width, shear and spread of one bright source.

use nalgebra::{SMatrix, SVector};

use super::background;
use super::local_psf::{LocalPsf, SPREAD, WIDTH};
use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::planes::Object;
use super::star_shape::StarShape;

/// The fit reaches this many FWHM. Further out it would see mostly the error of the sky.
const RADIUS_FWHM: f64 = 2.5;
/// A neighbour was fitted with the PSF that is in question, so its light is doubted by this share.
const NEIGHBOUR_ERROR: f64 = 0.5;
/// The unknowns: the departure, and then the flux, x and y.
const TERMS: usize = 7;
/// Gauss-Newton steps, at most, and the greatest change of the ln width in one.
const MAX_STEPS: usize = 12;
const MAX_WIDTH_STEP: f64 = 0.15;
/// A step that lowers χ² by less than this is mostly noise. It is added to the result, but not
/// followed by another: an estimate that is linear in the noise has no bias, however faint the star.
const LAST_STEP_CHI2: f64 = 25.0;

/// That of an `object` of the `model`, which `neighbours` indexes. None if the fit does not settle.
pub(super) fn fit(
    model: &ImageModel<'_>,
    neighbours: &Neighbours,
    object: &Object,
) -> Option<StarShape> {
    let (ImageModel { planes, psf, objects, .. }, noise_scale) = (model, model.noise_scale);
    let (sky, radius) =
        (background::local_offset(planes, object, noise_scale), RADIUS_FWHM * object.psf.fwhm);
    let near =
        neighbours.within(object.centre, radius + 2.0 * object.psf.fwhm).map(|own| &objects[own]);
    let others = Vec::from_iter(near.filter(|own| own.centre != object.centre));
    let samples = Vec::from_iter(
        planes.disc(object.centre, radius).filter(|own| own.is_usable()).map(|own| {
            let foreign: f64 = others.iter().map(|other| other.light(psf, own.position)).sum();
            let light = own.residual - sky + object.light(psf, own.position);
            (own.position, light, own.variance + (NEIGHBOUR_ERROR * foreign).powi(2))
        }),
    );
    let (mut star, photons) = (*object, planes.photons.at(object.centre));
    for _ in 0..MAX_STEPS {
        // A prior of 1 on each step keeps the matrix positive definite.
        let (mut normal, mut target) = (SMatrix::<f64, TERMS, TERMS>::identity(), SVector::zeros());
        for &([x, y], light, variance) in &samples {
            let offset = [x - star.centre[0], y - star.centre[1]];
            let ([value, by_x, by_y], by) =
                (star.psf.with_gradient(psf, offset), star.psf.by_departure(psf, offset));
            let terms = star.flux * SVector::from([by[0], by[1], by[2], by[3], value, by_x, by_y]);
            let weight = photons.expected_variance(variance, light, star.flux * value).recip();
            normal.syger(weight, &terms, &terms, 1.0);
            target += weight * (light - star.flux * value) * terms;
        }
        let covariance = normal.cholesky()?.inverse();
        let step = covariance * target;
        let is_last = step.dot(&target) < LAST_STEP_CHI2 * noise_scale.powi(2);
        let step =
            if is_last { step } else { step * (MAX_WIDTH_STEP / step[WIDTH].abs()).min(1.0) };
        let departure = std::array::from_fn(|k| star.psf.departure[k] + step[k]);
        let moved = LocalPsf::new(psf, departure);
        // A spread that stays at its limit would keep asking for more.
        let is_stuck = departure[SPREAD] != moved.departure[SPREAD]
            && moved.departure[SPREAD] == star.psf.departure[SPREAD];
        // Such a source that is far narrower too is a cosmic ray, spread by resampling.
        if is_stuck && departure[WIDTH] < object.psf.departure[WIDTH] - MAX_WIDTH_STEP {
            return None;
        }
        if is_last || is_stuck {
            let covariance = covariance.fixed_view::<4, 4>(0, 0) * noise_scale.powi(2);
            let is_sound = departure.iter().chain(&covariance).all(|own| own.is_finite());
            return is_sound.then_some(StarShape { place: object.centre, departure, covariance });
        }
        let centre = [star.centre[0] + step[5], star.centre[1] + step[6]];
        star = Object { psf: moved, flux: star.flux * step[4].exp(), centre, ..star };
    }
    None
}
