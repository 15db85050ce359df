use pixels::Size;
use simulate::{Calibration, Detector, Exposure, Night, PixelType, Star};

use crate::{assert_near, noiseless};

fn mean_and_variance(values: impl Iterator<Item = f32>) -> (f64, f64) {
    let values: Vec<f64> = values.map(f64::from).collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64)
}

#[test]
fn noise_follows_the_ccd_equation_and_differs_between_frames() {
    // One sky for each way of drawing photons.
    for sky in [4.0, 1000.0] {
        let frames = vec![Exposure { sky, ..Exposure::default() }; 2];
        let night = Night { gain: 3.0, read_noise: 5.0, frames, ..Night::default() };
        let (truth, area) = (sky / 3.0 + 25.0 / 9.0, night.size.area() as f64);
        let (mean, variance) = mean_and_variance(night.render(0).into_iter());
        assert_near(mean, sky, 4.0 * (truth / area).sqrt());
        assert_near(variance / truth, 1.0, 4.0 * (2.0 / area).sqrt());
        let difference = night.render(0).into_iter().zip(night.render(1)).map(|(a, b)| a - b);
        assert_near(mean_and_variance(difference).1 / truth, 2.0, 8.0 * (2.0 / area).sqrt());
    }
}

#[test]
fn cosmic_rays_change_the_pixels_named_and_no_others() {
    let night = Night::field(Size::new(400, 300), 1, 5);
    let (struck, clean) = (night.render(0), Night { defects: false, ..night.clone() }.render(0));
    let changed = (0..struck.len()).filter(|&index| struck[index] != clean[index]);
    let mut changed: Vec<_> = changed.map(|index| [index % 400, index / 400]).collect();
    changed.sort_unstable();
    assert!(changed.len() >= night.frames[0].cosmic_rays);
    assert_eq!(changed, night.ray_pixels(0));
}

#[test]
fn pixels_depend_on_the_seed_and_not_on_the_threads() {
    let render = |seed, threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Night::field(Size::new(128, 128), 1, seed).render(0))
    };
    assert_eq!(render(1, 1), render(1, 3));
    assert_ne!(render(1, 1), render(2, 1));
}

#[test]
fn a_bright_star_goes_flat_at_saturation_or_at_the_top_of_16_bits() {
    let stars = vec![Star { x: 16.0, y: 16.0, flux: 1e8 }];
    let night = Night { stars, pixel_type: PixelType::U16, ..noiseless(32, Exposure::default()) };
    assert_eq!(night.render(0)[16 * 32 + 15..][..3], [65_535.0; 3]);
    let night = Night { saturation: Some(5e4), ..night };
    assert_eq!(night.render(0)[16 * 32 + 15..][..3], [5e4; 3]);
}

#[test]
fn calibrating_a_raw_frame_gives_back_the_sky() {
    let detector = Detector { bias_drift: 0.0, bias_tilt: 0.0, ..Detector::default() };
    let mut night = Night { detector: Some(detector), ..noiseless(128, Exposure::default()) };
    night.frames[0].sky = 800.0;
    let (raw, width) = (night.render(0), night.frame_size(0).width);
    let dark = night.render_calibration(Calibration::Dark { exposure_time: 60.0 }, 0);
    let response = night.response();
    assert_eq!(raw[128..width], [500.0; 24]);
    for (index, &response) in response.iter().enumerate() {
        let at = index / 128 * width + index % 128;
        assert_near((raw[at] - dark[at]).into(), (800.0 * response).into(), 1e-3);
    }
    // The mean of r² over a square is a third of its value in the corners.
    assert_near(mean_and_variance(response.into_iter()).0, 1.0 - 0.25 / 3.0, 3e-3);
}
