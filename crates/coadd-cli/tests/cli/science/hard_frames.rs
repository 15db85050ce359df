//! Frames that have been through other hands, or have met saturation or cloud.

use fits_io::Header;
use pixels::{InMemory, Size};
use simulate::Night;

use super::{SIZE, assert_within, even_night, extremes, finite, largest, rms, stack_of};
use crate::harness::Sandbox;

fn weights_after(night: &Night, edit: impl Fn(usize, &mut Vec<f32>, &mut Header)) -> Vec<f64> {
    let sandbox = Sandbox::new();
    sandbox.write_edited(night, edit);
    sandbox.stack("raw", &[]).column("weight")
}

/// Interpolates `values` half a pixel along both axes.
fn shift(values: &mut Vec<f32>, width: usize, taps: &[f32]) {
    for step in [1, width] {
        let tap = |i: usize, k: usize| taps[k] * values[(i + k * step) % values.len()];
        *values = (0..values.len()).map(|i| (0..taps.len()).map(|k| tap(i, k)).sum()).collect();
    }
}

#[test]
fn weights_rest_on_the_pixels_and_not_on_their_history() {
    const LANCZOS: [f32; 6] = [0.0245, -0.1359, 0.6114, 0.6114, -0.1359, 0.0245];
    let night = Night::mixed(Size::new(512, 512), 6, 7);
    let usual = weights_after(&night, |_, _, _| ());
    let without_gain = weights_after(&night, |_, _, header| {
        header.retain(|key| !matches!(key, "GAIN" | "RDNOISE"))
    });
    let without_sky = weights_after(&night, |frame, values, _| {
        values.iter_mut().for_each(|value| *value -= night.frames[frame].sky as f32);
    });
    let physical = weights_after(&night, |frame, values, header| {
        values
            .iter_mut()
            .for_each(|value| *value = (*value - night.frames[frame].sky as f32) * 1e-18);
        header.set("BUNIT", "erg/s/cm2/A", "");
    });
    let half_shifted = |taps: &'static [f32]| {
        weights_after(&night, |frame, values, _| {
            shift(values, 512, if frame % 2 == 1 { taps } else { &[1.0] })
        })
    };
    for changed in [without_gain, without_sky, physical, half_shifted(&LANCZOS)] {
        changed.iter().zip(&usual).for_each(|(&weight, &usual)| assert_within(0.05, weight, usual));
    }
    let bilinear = half_shifted(&[0.5, 0.5]);
    let share =
        |weights: &[f64], frame: usize| weights[frame] / (weights[0] + weights[2] + weights[4]);
    assert!([1, 3, 5].iter().all(|&frame| share(&bilinear, frame) <= share(&usual, frame)));
}

#[test]
fn saturated_stars_are_flagged_and_have_no_holes() {
    let mut night =
        Night { saturation: Some(8000.0), ..Night::mixed(SIZE, 7, 5) }.dithered(4.0, 0.0);
    night
        .frames
        .iter_mut()
        .for_each(|frame| frame.cards = vec![("SATURATE".into(), String::new())]);
    night.stars.iter_mut().filter(|star| star.flux == 2e5).for_each(|star| star.flux = 3e6);
    let stack = stack_of(&night, &[]);
    assert_eq!(stack.frames()[0]["sources"]["saturation"], "flat-topped stars");
    assert!(night.stars.iter().any(|star| star.flux == 3e6));
    for star in &night.stars {
        let centre = night.position(stack.reference(), [star.x, star.y]);
        let core =
            |plane: &InMemory| finite(stack.ring(centre, 0.0, 2.0).map(|i| plane.values()[i]));
        for bits in core(&stack.mask) {
            assert_eq!(bits as u8 & 1 == 1, star.flux == 3e6);
        }
        let [lowest, _] = extremes(core(&stack.image));
        assert!(star.flux < 3e6 || lowest > 0.9 * stack.card("SATURATE"));
    }
}

#[test]
fn margins_of_zero_are_not_taken_for_sky() {
    let (sandbox, night) = (Sandbox::new(), even_night(4, 3e4));
    sandbox.write_edited(&night, |frame, values, _| {
        values.chunks_mut(SIZE.width).for_each(|row| row[..6 * frame].fill(0.0));
    });
    let stack = sandbox.stack("raw", &["stack.method=mean"]);
    assert_eq!([0, 6, 12, 18].map(|x| stack.used.values()[x]), [1.0, 2.0, 3.0, 4.0]);
    let margin = stack.empty_sky(&night, |[x, _]| x < 18.0);
    assert!(largest(&margin) < 5.0 && (rms(&margin) - 1.0).abs() < 0.05);
}

#[test]
fn a_gain_that_the_noise_contradicts_is_replaced() {
    let (sandbox, night) = (Sandbox::new(), even_night(3, 3e4));
    sandbox.write_edited(&night, |_, values, _| values.iter_mut().for_each(|value| *value *= 16.0));
    let stack = sandbox.stack("raw", &[]);
    stack.assert_warns("the gain is estimated");
    assert_within(0.05, stack.column("gain")[0], night.gain / 16.0);
}

#[test]
fn a_starless_set_is_weighted_by_inverse_variance() {
    let night = Night { stars: Vec::new(), ..Night::mixed(SIZE, 4, 1) };
    let stack = stack_of(&night, &[]);
    stack.assert_warns("inverse variance");
    stack.assert_warns("stacked as it lies");
    let products: Vec<f64> =
        stack.column("weight").iter().zip(&night.frames).map(|(u, frame)| u * frame.sky).collect();
    products.iter().for_each(|&product| assert_within(0.03, product, products[0]));
}

#[test]
fn cloudy_frames_do_not_dilute_a_sparse_field() {
    let mut night = even_night(8, 1e5);
    night.stars = night.stars.iter().copied().step_by(13).collect();
    night.frames.iter_mut().skip(3).for_each(|frame| frame.scale = 0.0);
    let stack = stack_of(&night, &[]);
    assert_eq!(stack.card("NCOMBINE"), 3.0);
    assert_within(0.01, stack.flux_ratio(&night, 7.0), 1.0);
}

#[test]
fn a_gap_that_is_filled_with_a_constant_is_masked() {
    let (sandbox, night) = (Sandbox::new(), even_night(4, 3e4));
    sandbox.write_edited(&night, |frame, values, _| {
        let rows = values.chunks_mut(SIZE.width).skip(100).take(100 * (frame % 2));
        rows.for_each(|row| row[100..200].fill(-9999.0));
    });
    let stack = sandbox.stack("raw", &[]);
    assert!(largest(&stack.empty_sky(&night, |_| true)) < 5.5);
    assert_eq!(stack.used.values()[SIZE.rect().index(150, 150)], 2.0);
}

#[test]
fn a_gap_of_zeros_in_sky_subtracted_frames_dims_no_star() {
    let (sandbox, night) = (Sandbox::new(), even_night(5, 3e4).dithered(30.0, 0.0));
    sandbox.write_edited(&night, |frame, values, _| {
        values.iter_mut().for_each(|value| *value -= night.frames[frame].sky as f32);
        values.chunks_mut(SIZE.width).for_each(|row| row[170..200].fill(0.0));
    });
    let stack = sandbox.stack("raw", &["stack.method=mean", "align.reference=raw/frame-001.fits"]);
    let fluxes = night.stars.iter().map(|star| stack.flux([star.x, star.y], 6.0));
    let fluxes: Vec<f64> = fluxes.filter(|flux| flux.is_finite()).collect();
    assert!(fluxes.len() + 8 >= night.stars.len());
    fluxes.into_iter().for_each(|flux| assert_within(0.04, flux, 3e4));
}

#[test]
fn patchy_cloud_is_warned_of() {
    let (sandbox, night) = (Sandbox::new(), even_night(5, 1e5));
    sandbox.write_edited(&night, |frame, values, _| {
        let dimmed =
            values.chunks_mut(SIZE.width).filter(|_| frame == 2).flat_map(|row| &mut row[..150]);
        dimmed.for_each(|value| *value = 1000.0 + 0.5 * (*value - 1000.0));
    });
    sandbox
        .stack("raw", &["align.reference=raw/frame-001.fits", "weights.local=false"])
        .assert_warns("patchy cloud");
}

#[test]
fn three_frames_are_too_few_only_if_their_rays_coincide_or_the_median_is_the_stack() {
    for (cosmic_rays, restore, warns) in [(5, true, false), (5, false, true), (400, true, true)] {
        let (sandbox, mut night) = (Sandbox::new(), Night::field(Size::new(300, 300), 3, 1));
        night.frames.iter_mut().for_each(|frame| frame.cosmic_rays = cosmic_rays);
        sandbox.write_night("raw", &night);
        let stack = sandbox.stack("raw", &[&format!("stack.restore={restore}")]);
        assert_eq!(stack.codes().contains(&"clipped-to-median"), warns, "{cosmic_rays} {restore}");
    }
}
