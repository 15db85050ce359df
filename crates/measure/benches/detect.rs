//! Times the search of a 4096² image with 20,000 sources, and fails if it takes over 3 s.

use std::process::ExitCode;
use std::time::Instant;

use measure::detect::{self, Image, Options, Psf};
use ndarray::Array2;
use pixels::{FWHM_PER_SIGMA, Size};
use simulate::{Exposure, Night, random_stars};

const TARGET: f64 = 3.0;

fn main() -> ExitCode {
    let (size, exposure) = (Size::new(4096, 4096), Exposure::default());
    let psf = Psf::gaussian(FWHM_PER_SIGMA * exposure.sigma).expect("the width is valid");
    let stars = random_stars(size, 20_000, [1e3, 1e6], 1);
    let night = Night { size, stars, frames: vec![exposure], ..Night::default() };
    let pixels = Array2::from_shape_vec((size.height, size.width), night.render(0));
    let mut image = Image::new(pixels.expect("the frame has this size"));
    let (gain, read_noise) = (night.gain as f32, night.read_noise as f32);
    image.variance = Some(image.pixels.mapv(|light| light / gain + (read_noise / gain).powi(2)));
    (image.psf, image.gain) = (Some(psf), Some(night.gain));
    image.noise_scale = Some(1.0);

    let time = |_| {
        let (image, start) = (image.clone(), Instant::now());
        let catalog = detect::sources(image, &Options::default()).expect("the image is valid");
        let seconds = start.elapsed().as_secs_f64();
        println!("{} sources in {seconds:.2} s", catalog.sources.len());
        seconds
    };
    if (0..3).map(time).fold(f64::INFINITY, f64::min) > TARGET {
        println!("missed the target of {TARGET} s");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
