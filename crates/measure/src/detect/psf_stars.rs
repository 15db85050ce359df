//! Checks the PSF against the bright stars, and fits it to them where it is wrong.
//!
//! Real stars have wings that a Gaussian lacks. Left out, they would bias every total flux and
//! show up in the residual as false sources.

use pixels::stats;

use super::background;
use super::classes::Discriminators;
use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::planes::Object;
use super::psf::Psf;
use super::psf_fit::{self, Sample};
use super::source::flags;

/// Only this many of the brightest suitable stars are used, which bounds the cost of the fit.
const MAX_PSF_STARS: usize = 80;
/// With fewer stars, a median cannot single out one of odd shape, and the PSF is not refitted.
const MIN_PSF_STARS: usize = 3;
/// The least fitted flux over its error for a PSF star, whose shape must show above the noise.
const MIN_SNR: f64 = 25.0;
/// The fall in χ² that shows the PSF to be wrong. Noise alone gives about 10.
const MIN_DELTA_CHI2: f64 = 100.0;
/// The scale c of the Cauchy loss `c²·ln(1 + (r/c)²)`, in σ. A sample this far from the profile
/// gets half weight, since it is likely to hold a faint neighbour.
const CAUCHY_SCALE_SIGMA: f64 = 3.0;

/// The PSF fitted to the stars, and their number, if it is significantly better than the given one.
///
/// The fit is iteratively reweighted least squares with a Cauchy loss.
pub(super) fn refit_psf(model: &ImageModel<'_>) -> Option<(Psf, usize)> {
    let stars = select_stars(model);
    if stars.len() < MIN_PSF_STARS {
        return None;
    }
    // The samples of wide stars would fill a hundred megabytes, so they are recomputed for each
    // use.
    let samples = || stars.iter().flat_map(|star| star_samples(model, star));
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
    let chi2 = |psf: &Psf| -> f64 {
        samples()
            .map(|sample| CAUCHY_SCALE_SIGMA * CAUCHY_SCALE_SIGMA * deviation(psf, &sample).ln_1p())
            .sum()
    };
    if chi2(&model.given_psf) - chi2(&psf) < MIN_DELTA_CHI2 {
        return None;
    }
    Some((Psf::normalised(components, stretch)?, stars.len()))
}

/// The brightest isolated objects without saturated or missing pixels whose star/galaxy scores
/// agree.
fn select_stars<'a>(model: &'a ImageModel<'_>) -> Vec<&'a Object> {
    let ImageModel { planes, psf, objects, .. } = model;
    let neighbours = Neighbours::of(objects, psf.reach());
    let shapes = Discriminators::new(psf, 1.5);
    let is_bright = |star: &&Object| star.flux > MIN_SNR * model.noise_scale * star.errors[0];
    let mut bright: Vec<&Object> = objects.iter().filter(is_bright).collect();
    bright.sort_by(|a, b| b.flux.total_cmp(&a.flux));
    let mut stars: Vec<_> = (bright.into_iter())
        .filter(|star| {
            let near = neighbours.within(star.centre, 2.0 * psf.observed_fwhm());
            star.flags & flags::UNSETTLED == 0
                && near.filter(|&other| objects[other].flux > 0.1 * star.flux).count() == 1
                && planes
                    .disc(star.centre, 1.5 * psf.observed_fwhm())
                    .all(|pixel| pixel.is_usable())
        })
        .map(|star| (star, shapes.scores(planes, star)))
        .filter(|(_, [galaxy, cosmic])| galaxy.value > 0.0 && cosmic.value > 0.0)
        .take(MAX_PSF_STARS)
        .collect();
    let mut scores: Vec<f64> = stars.iter().map(|(_, [galaxy, _])| galaxy.value).collect();
    let typical = stats::median(&mut scores).unwrap_or_default();
    stars.retain(|(_, [galaxy, _])| (galaxy.value - typical).abs() < 0.3 + 2.0 * galaxy.error);
    stars.into_iter().map(|(star, _)| star).collect()
}

/// The pixels of `star`, with its neighbours and sky subtracted, scaled to unit flux.
fn star_samples(model: &ImageModel<'_>, star: &Object) -> impl Iterator<Item = Sample> {
    let ImageModel { planes, psf, noise_scale, .. } = model;
    let sky = background::annulus_median(planes, psf, star).map_or(0.0, |sky| sky.value);
    planes.disc(star.centre, psf.reach()).filter(|pixel| pixel.is_usable()).map(move |pixel| {
        let profile = psf.at(pixel.offset);
        // Stars differ a little in shape. An error floor of 1% of the profile and 0.03% of the peak
        // keeps the brightest few from dominating the fit.
        let shape_variance = (0.01 * profile).powi(2) + (3e-4 * psf.peak()).powi(2);
        let value = profile + (pixel.residual - sky) / star.flux;
        let variance =
            planes.expected_variance(pixel.variance, value * star.flux, profile * star.flux);
        Sample {
            offset: pixel.offset,
            value,
            weight: 1.0 / (variance * (noise_scale / star.flux).powi(2) + shape_variance),
        }
    })
}
