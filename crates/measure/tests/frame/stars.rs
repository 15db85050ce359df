use measure::{Highlights, Measurement};
use pixels::Size;
use simulate::{Exposure, Night};

use crate::{assert_within, measured, sky_rms, view};

const SIZE: Size = Size::new(640, 640);

fn scale(reference: &Measurement, frame: &Measurement) -> f64 {
    let partner = |a| {
        let a: &measure::Star = a;
        Some((a, frame.stars.iter().find(|b| (a.x - b.x).hypot(a.y - b.y) < 1.0)?))
    };
    let fitted = measure::flux_scale(&Vec::from_iter(reference.stars.iter().filter_map(partner)));
    let wings = measure::wing_corrections(&[reference, frame]);
    fitted.unwrap().value * wings[1] / wings[0]
}

#[test]
fn seeing_sky_noise_and_scale_match_the_truth() {
    let night = Night::mixed(SIZE, 8, 3);
    let first = measured(&night, 0);
    for (index, truth) in night.frames.iter().enumerate() {
        let frame = measured(&night, index);
        assert_within(0.02, frame.seeing.unwrap().sigma, truth.sigma);
        assert_within(0.002, frame.sky.level, truth.sky);
        assert_within(0.015, frame.noise.psf_scale, sky_rms(&night, index));
        assert_within(0.005, scale(&first, &frame), truth.scale / night.frames[0].scale);
    }
}

#[test]
fn the_scale_of_stars_with_wings_does_not_follow_the_seeing() {
    for beta in [2.5, 4.0] {
        let frames = [1.0, 1.7, 3.0].map(|sigma| Exposure { sigma, ..Exposure::default() }).into();
        let night = Night { moffat_beta: Some(beta), frames, ..Night::paper(SIZE) };
        for index in 1..3 {
            assert_within(0.01, scale(&measured(&night, 0), &measured(&night, index)), 1.0);
        }
    }
}

#[test]
fn undersampled_and_very_soft_stars_are_measured() {
    for sigma in [0.6, 0.8, 6.0] {
        let night =
            Night { frames: vec![Exposure { sigma, ..Exposure::default() }], ..Night::paper(SIZE) };
        assert_within(0.03, measured(&night, 0).seeing.unwrap().sigma, sigma);
    }
}

#[test]
fn struck_pixels_are_counted_and_stars_are_not() {
    let frame = |cosmic_rays| Exposure { sigma: 1.0, cosmic_rays, ..Exposure::default() };
    let night = Night { frames: vec![frame(0), frame(200)], ..Night::paper(SIZE) };
    assert!(measured(&night, 0).cosmic_pixels <= 2);
    assert_within(0.1, measured(&night, 1).cosmic_pixels as f64, night.ray_pixels(1).len() as f64);
}

#[test]
fn rays_alone_give_no_seeing() {
    let frames = vec![Exposure { cosmic_rays: 1000, ..Exposure::default() }];
    assert_eq!(measured(&Night { frames, ..Night::default() }, 0).seeing, None);
}

#[test]
fn flat_topped_stars_give_the_saturation_and_stay_out_of_the_seeing() {
    let frames = vec![Exposure { cosmic_rays: 50, ..Exposure::default() }];
    let unclipped = Night { frames, ..Night::paper(SIZE) };
    for saturation in [None, Some(6000.0)] {
        let values = Night { saturation, ..unclipped.clone() }.render(0);
        let (image, mut highlights) = (view(SIZE, &values), Highlights::default());
        highlights.add(0, image);
        let level = highlights.flat_top_level(image);
        assert_eq!(level.is_some(), saturation.is_some());
        let Some(level) = level else { continue };
        assert!((5700.0..=6000.0).contains(&level), "{level}");
        let frame = measure::frame(image, &highlights.pixels_from(image, level as f32)).unwrap();
        assert_within(0.02, frame.seeing.unwrap().sigma, 1.5);
    }
}
