//! Simulated stacks, made here so that their variance and PSF owe nothing to the product.

use measure::detect::{self, Catalog, Image, Options, Psf, Source};
use ndarray::Array2;
use pixels::{FWHM_PER_SIGMA, Size};
use simulate::{Exposure, Night, Star};

pub const SIGMA: f64 = 1.5;
pub const FWHM: f64 = FWHM_PER_SIGMA * SIGMA;

/// One frame of `stars`, with a sky of 1000 and the default seeing.
pub fn night(side: usize, stars: Vec<Star>) -> Night {
    let frames = vec![Exposure { sigma: SIGMA, ..Exposure::default() }];
    Night { size: Size::new(side, side), stars, frames, ..Night::default() }
}

pub fn render(night: &Night, frame: usize) -> Array2<f32> {
    Array2::from_shape_vec((night.size.height, night.size.width), night.render(frame)).unwrap()
}

/// The mean of the frames by `weights`, which sum to 1, with its variance, gain and PSF.
pub fn stack(night: &Night, weights: &[f64], fwhm: f64) -> Image {
    let mut image = Image::new(Array2::zeros((night.size.height, night.size.width)));
    let (mut sky_variance, mut squares) = (0.0, 0.0);
    let mut psf = Array2::zeros((31, 31));
    let lone = lone_star(night);
    for (frame, &u) in weights.iter().enumerate() {
        let sky = night.frames[frame].sky;
        image.pixels.scaled_add(u as f32, &(render(night, frame) - sky as f32));
        psf.scaled_add(u as f32, &(render(&lone, frame) - sky as f32));
        sky_variance += u * u * (sky / night.gain + (night.read_noise / night.gain).powi(2));
        squares += u * u;
    }
    let gain = night.gain / squares;
    let variance = |light: f32| (sky_variance + f64::from(light.max(0.0)) / gain) as f32;
    image.variance = Some(image.pixels.mapv(variance));
    image.psf = Some(Psf::from_image(psf.view(), fwhm).unwrap());
    image.gain = Some(gain);
    image
}

/// The stack of a night of one frame.
pub fn image(night: &Night) -> Image {
    stack(night, &[1.0], FWHM_PER_SIGMA * night.frames[0].sigma)
}

/// One Gaussian star without noise, under the seeing of `night`.
fn lone_star(night: &Night) -> Night {
    let still =
        |frame: &Exposure| Exposure { sigma: frame.sigma, sky: frame.sky, ..Default::default() };
    Night {
        size: Size::new(31, 31),
        stars: vec![Star { x: 15.0, y: 15.0, flux: 1e6 }],
        frames: night.frames.iter().map(still).collect(),
        noise: false,
        ..Night::default()
    }
}

/// The flux of a star of this matched-filter S/N in the frames of [`night`].
pub fn flux_at(snr: f64, sigma: f64) -> f64 {
    let frames = [weights::Frame::from_detector(sigma, 1000.0, 1.0, 3.0, 5.0)];
    weights::flux_factor_for_snr(&frames, &weights::Options::default(), snr).unwrap()
}

pub fn search(image: Image) -> Catalog {
    detect::sources(image, &Options::default()).unwrap()
}

pub fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

/// The source nearest to `[x, y]`, if it is within 1.5 pixels.
pub fn source_at(catalog: &Catalog, [x, y]: [f64; 2]) -> Option<&Source> {
    let distance = |source: &Source| (source.x.value - x).hypot(source.y.value - y);
    let near = catalog.sources.iter().filter(|source| (source.y.value - y).abs() < 1.5);
    near.filter(|source| distance(source) < 1.5).min_by(|a, b| distance(a).total_cmp(&distance(b)))
}

/// Each of `stars` that was found, with its source.
pub fn matches<'a>(catalog: &'a Catalog, stars: &'a [Star]) -> Vec<(&'a Star, &'a Source)> {
    stars.iter().filter_map(|star| Some((star, source_at(catalog, [star.x, star.y])?))).collect()
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, n), value| (sum + value, n + 1.0));
    sum / count
}

/// Spreads each pixel over its neighbours as a bilinear shift by half a pixel does.
pub fn resample(image: &mut Image) {
    let blur = |plane: &Array2<f32>, weight: f32| {
        let (rows, columns) = plane.dim();
        Array2::from_shape_fn((rows - 1, columns - 1), |(y, x)| {
            weight * (plane[[y, x]] + plane[[y, x + 1]] + plane[[y + 1, x]] + plane[[y + 1, x + 1]])
        })
    };
    image.pixels = blur(&image.pixels, 0.25);
    image.variance = image.variance.as_ref().map(|variance| blur(variance, 0.0625));
    image.gain = image.gain.map(|gain| 4.0 * gain);
    image.psf = Psf::gaussian(FWHM_PER_SIGMA * SIGMA.hypot(0.5)).ok();
}
