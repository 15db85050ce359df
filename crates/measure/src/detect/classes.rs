//! Appendix B: tells stars from galaxies and from cosmic rays.
//!
//! The filter between profiles A and B is D = αA − B, with α = (B·B + A·B)/(A·A + A·B). A source's
//! flux is not known beforehand, so B is scaled to have the S/N of A. A score is D·image over
//! (A + B)·image, scaled to be +1 for A and −1 for B.

use super::kernel::Kernel;
use super::planes::{Object, Pixel, Planes, squared_norm};
use super::psf::Psf;
use super::source::{Class, Estimate};

/// A class is given only if the other profile is ruled out by this many σ, so that a faint source
/// is `Unknown` and not wrong.
const CONFIDENCE_SIGMA: f64 = 3.0;

pub(super) struct Discriminators<'a> {
    star: &'a Psf,
    galaxy: Psf,
    radius: f64,
}

/// The values of profiles A and B, the image and its variance in one pixel.
struct Sample {
    a: f64,
    b: f64,
    light: f64,
    variance: f64,
}

impl<'a> Discriminators<'a> {
    /// `galaxy_size` is the galaxy's FWHM over the star's.
    pub fn new(star: &'a Psf, galaxy_size: f64) -> Self {
        Self::against(star, star.widened(galaxy_size))
    }

    /// With any `rival` in the galaxy's place.
    pub fn against(star: &'a Psf, rival: Psf) -> Self {
        Self { star, radius: 1.2 * rival.observed_fwhm().max(star.observed_fwhm()), galaxy: rival }
    }

    /// The two filters D, for a source in the middle of a pixel.
    pub fn kernels(&self) -> [Kernel; 2] {
        let star = |offset| self.star.radial(squared_norm(offset)).0;
        let galaxy = |offset| self.galaxy.radial(squared_norm(offset)).0;
        let hot_pixel = |offset| f64::from(offset == [0.0; 2]);
        let rivals: [&dyn Fn([f64; 2]) -> f64; 2] = [&galaxy, &hot_pixel];
        rivals.map(|rival| {
            let [a, b] = [&star, rival].map(|shape| Kernel::new(self.radius, shape).norm());
            Kernel::new(self.radius, |offset| star(offset) / a - rival(offset) / b)
        })
    }

    /// The scores of `object` against a galaxy and against a hot pixel, with its neighbours
    /// subtracted. Their errors assume independent pixels.
    pub fn scores(&self, planes: &Planes, object: &Object) -> [Estimate; 2] {
        let pixels = planes.disc(object.centre, self.radius * object.psf.scale()).usable(|own| own);
        let sample = |pixel: &Pixel| {
            let a = object.psf.at(self.star, pixel.offset);
            let light = pixel.residual - object.sky + object.flux * a;
            Sample {
                a,
                b: object.psf.at(&self.galaxy, pixel.offset),
                light,
                variance: pixel.variance,
            }
        };
        let mut samples: Vec<Sample> = pixels.iter().map(sample).collect();
        let against_galaxy = score(&samples);

        // For a cosmic ray, profile B is the brightest pixel within 1.5 px of the centre.
        samples.iter_mut().for_each(|sample| sample.b = 0.0);
        let core =
            samples.iter_mut().zip(&pixels).filter(|(_, pixel)| squared_norm(pixel.offset) <= 2.25);
        let hottest = core.map(|(sample, _)| sample).max_by(|a, b| a.light.total_cmp(&b.light));
        hottest.into_iter().for_each(|sample| sample.b = 1.0);
        [against_galaxy, score(&samples)]
    }
}

fn score(samples: &[Sample]) -> Estimate {
    let [aa, bb, ab] = sums(samples, |s| [s.a * s.a, s.b * s.b, s.a * s.b]);
    let (per_a, per_b) = (aa.sqrt().recip(), bb.sqrt().recip());
    let overlap = ab * per_a * per_b;
    // With both profiles of unit length α is 1.
    let (apart, together) = ((1.0 - overlap).recip(), (1.0 + overlap).recip());
    let difference = |s: &Sample| (s.a * per_a - s.b * per_b) * apart;
    let total = |s: &Sample| (s.a * per_a + s.b * per_b) * together;
    let [strength, contrast] = sums(samples, |s| [total(s) * s.light, difference(s) * s.light]);
    let value = contrast / strength;
    let [variance] = sums(samples, |s| [(difference(s) - value * total(s)).powi(2) * s.variance]);
    if strength > 0.0 && value.is_finite() {
        Estimate { value, error: variance.sqrt() / strength }
    } else {
        Estimate::UNKNOWN
    }
}

fn sums<const N: usize>(samples: &[Sample], terms: impl Fn(&Sample) -> [f64; N]) -> [f64; N] {
    samples.iter().map(terms).fold([0.0; N], |sums, own| std::array::from_fn(|k| sums[k] + own[k]))
}

pub(super) fn class(star_galaxy: Estimate, star_cosmic: Estimate) -> Class {
    // The sign decides, provided that the score is far enough from the other profile's.
    let is_star = |score: Estimate| {
        (1.0 + score.value.abs() > CONFIDENCE_SIGMA * score.error).then_some(score.value > 0.0)
    };
    match (is_star(star_galaxy), is_star(star_cosmic)) {
        (_, Some(false)) => Class::Cosmic,
        (Some(false), _) => Class::Galaxy,
        (Some(true), Some(true)) => Class::Star,
        _ => Class::Unknown,
    }
}
