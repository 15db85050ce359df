//! Checks the PSF against the bright stars, and fits it to them where it is wrong.
//!
//! Real stars have wings that a Gaussian lacks. Left out, they would bias every total flux and
//! show up in the residual as false sources.

use pixels::Size;

use super::background;
use super::classes::Discriminators;
use super::local_psf::{LocalPsf, SPREAD};
use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::planes::Object;
use super::psf::Psf;
use super::psf_field::PsfField;
use super::psf_fit::{self, Sample};
use super::shape_fit;
use super::source::flags;

/// The field follows the brightest stars of each of so many cells of a tile, so that a cluster
/// does not take all the places.
const CELLS: Size = Size::new(8, 8);
const STARS_PER_CELL: usize = 7;
/// Only this many of the brightest give the profile, which bounds the cost of its fit.
const MAX_PSF_STARS: usize = 80;
/// With fewer stars, a median cannot single out one of odd shape, and the PSF is not refitted.
const MIN_PSF_STARS: usize = 3;
/// The least fitted flux over its error for a PSF star, whose shape must show above the noise.
pub(super) const MIN_SNR: f64 = 25.0;
/// The width of a cosmic ray that has been resampled. Those of an unclipped stack can outnumber its
/// stars, and are no hot pixels any more.
const SPREAD_RAY_FWHM_PX: f64 = 1.7;
/// The most that this may be of the PSF's width, so that sharp stars are not taken for rays.
const MAX_RAY_WIDTH: f64 = 0.7;
/// The fall in χ² that shows the PSF to be wrong. Noise alone gives about 10.
const MIN_DELTA_CHI2: f64 = 100.0;
/// The scale c of the Cauchy loss `c²·ln(1 + (r/c)²)`, in σ. A sample this far from the profile
/// gets half weight, since it is likely to hold a faint neighbour.
const CAUCHY_SCALE_SIGMA: f64 = 3.0;

/// The field that the stars show about the model's profile, and those stars, brightest first.
pub(super) fn fit_field<'a>(model: &ImageModel<'a>) -> (PsfField<'a>, Vec<Object>) {
    let neighbours = model.neighbours();
    let with_shape = |index: usize| {
        let star = model.objects[index];
        Some((star, shape_fit::fit(model, &neighbours, &star)?))
    };
    let (sources, shapes): (Vec<_>, Vec<_>) =
        candidates(model, &neighbours).into_iter().filter_map(with_shape).unzip();
    let (field, stars) = model.field.fitted(&shapes);
    (field, stars.into_iter().map(|index| sources[index]).collect())
}

/// The profile of the `stars` as this `field` places them, and their number, if it is significantly
/// better than the given one.
///
/// The fit is iteratively reweighted least squares with a Cauchy loss.
pub(super) fn refit_profile(
    model: &ImageModel<'_>,
    field: &PsfField<'_>,
    stars: &[Object],
) -> Option<(Psf, usize)> {
    let stars = &stars[..stars.len().min(MAX_PSF_STARS)];
    if stars.len() < MIN_PSF_STARS {
        return None;
    }
    // The samples of wide stars would fill a hundred megabytes, so they are recomputed for each
    // use.
    let skies =
        Vec::from_iter(stars.iter().map(|star| background::annulus_median(&model.planes, star)));
    let samples = || {
        (stars.iter().zip(&skies)).flat_map(|(star, sky)| {
            star_samples(model, field, star, sky.map_or(0.0, |sky| sky.value))
        })
    };
    let deviation = |psf: &Psf, sample: &Sample| {
        sample.weight * ((sample.value - psf.at(sample.offset)) / CAUCHY_SCALE_SIGMA).powi(2)
    };
    let (mut components, mut stretch) = psf_fit::fit(&model.psf, samples())?;
    let mut psf = Psf::new(components.clone(), stretch, model.psf.fwhm());
    for _ in 0..2 {
        let reweighted = |s: Sample| Sample { weight: s.weight / (1.0 + deviation(&psf, &s)), ..s };
        (components, stretch) = psf_fit::fit(&psf, samples().map(reweighted))?;
        psf = Psf::new(components.clone(), stretch, model.psf.fwhm());
    }
    let loss =
        |psf: &Psf, sample: &Sample| CAUCHY_SCALE_SIGMA.powi(2) * deviation(psf, sample).ln_1p();
    let gain: f64 = samples().map(|own| loss(&model.setup.psf, &own) - loss(&psf, &own)).sum();
    if gain < MIN_DELTA_CHI2 {
        return None;
    }
    Some((Psf::normalised(components, stretch)?, stars.len()))
}

/// The indices of the brightest isolated objects without saturated or missing pixels that are no
/// cosmic rays.
pub(super) fn candidates(model: &ImageModel<'_>, neighbours: &Neighbours) -> Vec<usize> {
    let ImageModel { planes, psf, objects, .. } = model;
    // No ray can be told from the stars of a PSF that is narrower still.
    let Ok(ray) = Psf::gaussian(SPREAD_RAY_FWHM_PX.min(MAX_RAY_WIDTH * psf.fwhm())) else {
        return Vec::new();
    };
    let shapes = Discriminators::against(psf, ray);
    let is_bright = |star: &Object| star.flux > MIN_SNR * model.noise_scale * star.errors[0];
    let mut bright = Vec::from_iter((0..objects.len()).filter(|&own| is_bright(&objects[own])));
    bright.sort_by(|&a, &b| objects[b].flux.total_cmp(&objects[a].flux));
    let serves = |star: &Object| {
        let near = neighbours.within(star.centre, 2.0 * star.psf.fwhm);
        star.flags & flags::UNSETTLED == 0
            && near.filter(|&other| objects[other].flux > 0.1 * star.flux).count() == 1
            && planes.disc(star.centre, 1.5 * star.psf.fwhm).all(|pixel| pixel.is_usable())
            && shapes.scores(planes, star).iter().all(|score| score.value > 0.0)
    };
    let mut counts = [[0; CELLS.width]; CELLS.height];
    bright.retain(|&index| {
        let star = &objects[index];
        let cell = |at: f64, side: usize, cells: usize| {
            ((at / side as f64 * cells as f64) as usize).min(cells - 1)
        };
        let count = &mut counts[cell(star.centre[1], planes.size.height, CELLS.height)]
            [cell(star.centre[0], planes.size.width, CELLS.width)];
        let is_taken = *count < STARS_PER_CELL && serves(star);
        *count += usize::from(is_taken);
        is_taken
    });
    bright
}

/// The pixels of `star` without its neighbours and its `sky`, as samples of the profile: scaled to
/// unit flux, and with the departure that the `field` gives it undone.
fn star_samples<'a>(
    model: &'a ImageModel<'_>,
    field: &PsfField<'_>,
    star: &'a Object,
    sky: f64,
) -> impl Iterator<Item = Sample> + use<'a> {
    let (planes, psf, noise_scale) = (&model.planes, &model.psf, model.noise_scale);
    let (local, photons) =
        (LocalPsf::new(psf, field.at(star.origin)), planes.photons.at(star.centre));
    planes.disc(star.centre, local.reach()).filter(|pixel| pixel.is_usable()).map(move |pixel| {
        let (offset, area) = local.on_profile(pixel.offset);
        let (fitted, profile) = (star.light(psf, pixel.position), psf.at(offset));
        let (light, unit) = (fitted + pixel.residual - sky, star.flux * area);
        let spread = psf.spread_radial(psf.r2(offset), local.departure[SPREAD]).0 - profile;
        // Stars differ a little in shape. An error floor of 1% of the profile and 0.03% of the peak
        // keeps the brightest few from dominating the fit.
        let shape_variance = (0.01 * profile).powi(2) + (3e-4 * psf.peak()).powi(2);
        let variance = photons.expected_variance(pixel.variance, light, fitted);
        Sample {
            offset,
            value: light / unit - spread,
            weight: 1.0 / (variance * (noise_scale / unit).powi(2) + shape_variance),
        }
    })
}
