//! Measures a star in many stacks of simulated pixels, and compares its scatter with the prediction.

use std::f64::consts::PI;

use pixels::FWHM_PER_SIGMA;
use rand::prelude::*;
use rand_distr::{Poisson, StandardNormal};
use rand_pcg::Pcg64Mcg;
use weights::{Frame, Objective, Options, Solution, optimise};

use crate::assert_near;

/// The measured S/N then has a standard error of 0.7%.
const TRIALS: u32 = 10_000;
const HALF_WIDTH: i32 = 8;
const SUBPIXELS: i32 = 21;

struct Exposure {
    sigma: f64,
    sky: f64,
    flux: f64,
    gain: f64,
    read_noise: f64,
}

/// Seeing, sky and detector all vary, and transparency does by a factor of five.
const NIGHT: [Exposure; 4] = [
    Exposure { sigma: 1.2, sky: 1500.0, flux: 1200.0, gain: 3.0, read_noise: 5.0 },
    Exposure { sigma: 1.7, sky: 400.0, flux: 2500.0, gain: 1.5, read_noise: 12.0 },
    Exposure { sigma: 2.1, sky: 900.0, flux: 6000.0, gain: 2.0, read_noise: 8.0 },
    Exposure { sigma: 2.8, sky: 2500.0, flux: 4000.0, gain: 3.0, read_noise: 5.0 },
];

/// A function of r² at the centre of each pixel.
fn at_centres(function: impl Fn(f64) -> f64) -> Vec<f64> {
    pixel_centres().map(|(x, y)| function(x * x + y * y)).collect()
}

/// The mean of a function of r² over each pixel, by brute force.
fn over_pixels(function: impl Fn(f64) -> f64) -> Vec<f64> {
    let steps = || (0..SUBPIXELS).map(|step| (f64::from(step) + 0.5) / f64::from(SUBPIXELS) - 0.5);
    let mean = |(x, y): (f64, f64)| {
        let points =
            steps().flat_map(|dy| steps().map(move |dx| (x + dx).powi(2) + (y + dy).powi(2)));
        points.map(&function).sum::<f64>() / f64::from(SUBPIXELS * SUBPIXELS)
    };
    pixel_centres().map(mean).collect()
}

fn pixel_centres() -> impl Iterator<Item = (f64, f64)> {
    let axis = || (-HALF_WIDTH..=HALF_WIDTH).map(f64::from);
    axis().flat_map(move |y| axis().map(move |x| (x, y)))
}

/// How an aperture treats the pixels on its edge.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Sampling {
    WholePixels,
    PartialPixels,
}

impl Exposure {
    fn star(&self) -> Vec<f64> {
        let variance = self.sigma * self.sigma;
        over_pixels(|r2| self.flux * (-r2 / (2.0 * variance)).exp() / (2.0 * PI * variance))
    }

    /// One reading of a pixel in ADU, less the sky, with the errors that `options` gives.
    fn read(&self, star: f64, options: &Options, rng: &mut Pcg64Mcg) -> f64 {
        let electrons = Poisson::new((star + self.sky) * self.gain).unwrap().sample(rng);
        let mut error = |size: f64| size * rng.sample::<f64, _>(StandardNormal);
        let observed = (electrons + error(self.read_noise)) / self.gain;
        observed * (1.0 + error(options.flat_error)) - self.sky
            + star * error(options.psf_error / self.sigma.powi(4))
    }
}

/// The coefficients by which an observer would multiply the pixels of the stacks.
fn estimator(
    objective: Objective,
    aperture: Sampling,
    best: &Solution,
    star: &[f64],
    stacks: &[Vec<f64>],
) -> Vec<f64> {
    let inside = |r2: f64| f64::from(best.radius.is_none_or(|radius| r2 <= radius * radius));
    let disc = at_centres(inside);
    match objective {
        Objective::Aperture if aperture == Sampling::PartialPixels => over_pixels(inside),
        Objective::Aperture => disc,
        Objective::Daofind => {
            let sigma = best.fwhm / FWHM_PER_SIGMA;
            let gaussian = at_centres(|r2| inside(r2) * (-r2 / (2.0 * sigma * sigma)).exp());
            let mean = gaussian.iter().sum::<f64>() / disc.iter().sum::<f64>();
            gaussian.iter().zip(disc).map(|(value, inside)| value - mean * inside).collect()
        }
        Objective::ProfileFit => {
            let scatter = |pixel: usize| mean_and_variance(stacks.iter().map(|s| s[pixel])).1;
            (0..star.len()).map(|pixel| disc[pixel] * star[pixel] / scatter(pixel)).collect()
        }
        _ => star.to_vec(),
    }
}

fn mean_and_variance(values: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let mean = values.clone().sum::<f64>() / f64::from(TRIALS);
    (mean, values.map(|value| (value - mean).powi(2)).sum::<f64>() / f64::from(TRIALS - 1))
}

/// Adds frames as observed, with the paper's weights.
fn stack(frames: &[Vec<f64>], best: &Solution) -> Vec<f64> {
    let sum_at =
        |pixel: usize| frames.iter().zip(&best.raw_weights).map(|(f, w)| w * f[pixel]).sum();
    (0..frames[0].len()).map(sum_at).collect()
}

/// Many nights of the same exposures.
struct Simulation {
    exposures: [Exposure; 4],
    nights: Vec<[Vec<f64>; 4]>,
    truth: Options,
}

impl Simulation {
    /// The pixels have the flat-field and PSF errors given.
    fn new(exposures: [Exposure; 4], flat_error: f64, psf_error: f64) -> Self {
        let mut truth = Options::default();
        (truth.flat_error, truth.psf_error) = (flat_error, psf_error);
        let stars = exposures.each_ref().map(Exposure::star);
        let mut rng = Pcg64Mcg::seed_from_u64(1994);
        let mut expose = |frame: usize| -> Vec<f64> {
            stars[frame].iter().map(|&star| exposures[frame].read(star, &truth, &mut rng)).collect()
        };
        let nights = (0..TRIALS).map(|_| std::array::from_fn(&mut expose)).collect();
        Self { exposures, nights, truth }
    }

    /// The S/N measured in the stacks, over the S/N predicted.
    fn ratio(&self, objective: Objective, aperture: Sampling) -> f64 {
        let frame =
            |e: &Exposure| Frame::from_detector(e.sigma, e.sky, e.flux, e.gain, e.read_noise);
        let mut options = self.truth.clone();
        options.objective = objective;
        options.part_pixels = aperture == Sampling::PartialPixels;
        let best = optimise(&self.exposures.each_ref().map(frame), &options).unwrap();

        let star = stack(&self.exposures.each_ref().map(Exposure::star), &best);
        let stacks: Vec<_> = self.nights.iter().map(|night| stack(night, &best)).collect();
        let estimator = estimator(objective, aperture, &best, &star, &stacks);
        let measure = |stack: &Vec<f64>| stack.iter().zip(&estimator).map(|(a, b)| a * b).sum();
        let (mean, variance) = mean_and_variance(stacks.iter().map(measure));
        let ratio = mean / variance.sqrt() / best.snr;
        println!("{objective}, {aperture:?}: S/N {:.2}, measured/predicted {ratio:.4}", best.snr);
        ratio
    }
}

#[test]
fn every_objective_delivers_the_snr_that_it_predicts() {
    let simulation = Simulation::new(NIGHT, 0.0, 0.0);
    for &objective in Objective::ALL {
        assert_near(simulation.ratio(objective, Sampling::WholePixels), 1.0, 0.03);
    }
    assert_near(simulation.ratio(Objective::Aperture, Sampling::PartialPixels), 1.0, 0.03);
}

#[test]
fn profile_fit_predicts_what_flat_field_and_psf_errors_cost() {
    // Errors so large that leaving either one out of the prediction would show.
    let simulation = Simulation::new(NIGHT, 0.02, 1.0);
    assert_near(simulation.ratio(Objective::ProfileFit, Sampling::WholePixels), 1.0, 0.03);
}
