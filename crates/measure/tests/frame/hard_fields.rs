use measure::Border;
use pixels::Size;
use simulate::{Exposure, Galaxy, Night, PixelType, Profile, random_stars};

use crate::{assert_within, measured, sky_rms, view};

fn empty_sky() -> Night {
    Night { frames: vec![Exposure::default()], ..Night::default() }
}

#[test]
fn crowding_gradients_and_nebulae_do_not_inflate_the_noise() {
    let plain = empty_sky();
    let crowded = Night { stars: random_stars(plain.size, 6000, [100.0, 1e5], 1), ..plain.clone() };
    let mut sloping = plain.clone();
    sloping.frames[0].gradient = [300.0, -200.0];
    let (x, y, size, profile) = (256.0, 256.0, 45.0, Profile::Exponential);
    let nebula = Galaxy { x, y, flux: 5e7, profile, size, ellipticity: 0.0, angle: 0.0 };
    let nebulous = Night { galaxies: vec![nebula], ..plain.clone() };
    for night in [crowded, sloping, nebulous] {
        assert_within(0.03, measured(&night, 0).noise.psf_scale, sky_rms(&night, 0));
    }
}

#[test]
fn coarse_integer_steps_do_not_break_the_sky_or_its_noise() {
    for (sky, gain) in [(350.3, 350.0), (100.5, 250.0)] {
        let mut night = Night { gain, pixel_type: PixelType::U16, ..empty_sky() };
        night.frames[0].sky = sky;
        let frame = measured(&night, 0);
        assert!((frame.sky.level - sky).abs() < 0.03, "{}", frame.sky.level);
        assert_within(
            0.03,
            frame.noise.psf_scale,
            (sky_rms(&night, 0).powi(2) + 1.0 / 12.0).sqrt(),
        );
    }
}

#[test]
fn interpolation_does_not_lower_the_noise_at_the_scale_of_a_star() {
    let night = Night { frames: vec![Exposure::default()], ..Night::paper(Size::new(512, 512)) };
    let lanczos = [0.0245, -0.1359, 0.6114, 0.6114, -0.1359, 0.0245];
    for taps in [&lanczos[..], &[0.5, 0.5]] {
        let shifted = |values: Vec<f32>, step: usize| -> Vec<f32> {
            let tap = |i: usize, k: usize| taps[k] * values[(i + k * step) % values.len()];
            (0..values.len()).map(|i| (0..taps.len()).map(|k| tap(i, k)).sum()).collect()
        };
        let values = shifted(shifted(night.render(0), 1), 512);
        let noise = measure::frame(view(night.size, &values), &[]).unwrap().noise;
        assert!(noise.pixel < 0.85 * sky_rms(&night, 0));
        assert_within(0.025, noise.psf_scale, sky_rms(&night, 0));
    }
}

#[test]
fn tiny_physical_units_change_nothing() {
    let night = Night { frames: vec![Exposure::default()], ..Night::paper(Size::new(400, 400)) };
    let values: Vec<f32> = night.render(0).iter().map(|value| (value - 1000.0) * 1e-18).collect();
    let (tiny, usual) =
        (measure::frame(view(night.size, &values), &[]).unwrap(), measured(&night, 0));
    assert_within(0.002, tiny.noise.psf_scale, usual.noise.psf_scale * 1e-18);
    assert_within(0.002, tiny.seeing.unwrap().sigma, usual.seeing.unwrap().sigma);
}

#[test]
fn a_constant_margin_is_found_and_nothing_else_is() {
    let night = Night { pixel_type: PixelType::U16, ..empty_sky() };
    let mut values = night.render(0);
    assert!(Border::find(view(night.size, &values)).is_none());
    let in_margin = |i: usize| i % 512 < 3 + i / 512 / 20 || i / 512 >= 500;
    (0..values.len()).filter(|&i| in_margin(i)).for_each(|i| values[i] = 0.0);
    Border::find(view(night.size, &values)).unwrap().blank(night.size.rect(), &mut values);
    assert!((0..values.len()).all(|i| values[i].is_nan() == in_margin(i)));
}
