use coadd::{Clipping, Method, coincident_rays, mask};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{row, stack};

const PIXELS: usize = 37;

/// Appendix A as it is written: `tail` gives f from the weights present, which sum to 1.
fn plain_trimmed_mean(mut samples: Vec<(f64, f64)>, tail: impl Fn(&[f64]) -> f64) -> f64 {
    samples.retain(|(value, _)| !value.is_nan());
    samples.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = samples.iter().map(|sample| sample.1).sum();
    let weights: Vec<f64> = samples.iter().map(|sample| sample.1 / total).collect();
    // The median is the limit of a narrow window.
    let f = if samples.len() > 2 { tail(&weights).min(0.5 - 1e-7) } else { 0.0 };
    let (mut start, mut sum) = (0.0f64, if samples.is_empty() { f64::NAN } else { 0.0 });
    for ((value, _), weight) in samples.iter().zip(&weights) {
        sum += value * ((start + weight).min(1.0 - f) - start.max(f)).max(0.0);
        start += weight;
    }
    sum / (1.0 - 2.0 * f)
}

/// Each frame's weight and pixels. Values and weights often tie, and a fifth are missing.
fn frames() -> impl Strategy<Value = Vec<(f64, Vec<f32>)>> {
    let value = prop_oneof![
        1 => Just(f32::NAN),
        2 => (-3..4).prop_map(|whole| whole as f32),
        2 => -10f32..10.0,
    ];
    let weight = (1..40).prop_map(f64::from);
    let frame = (weight, prop::collection::vec(value, PIXELS)).boxed();
    prop_oneof![prop::collection::vec(frame.clone(), 1..=9), prop::collection::vec(frame, 1..=300)]
}

fn check(frames: &[(f64, Vec<f32>)], clipping: Clipping, tail: impl Fn(&[f64]) -> f64) {
    let rows = frames.iter().map(|(weight, values)| row(values, 1.0, *weight));
    let made = stack(rows.collect(), Method::Trimmed(clipping));
    for pixel in 0..PIXELS {
        let sample =
            |(u, values): &(f64, Vec<f32>)| (values[pixel].into(), u.powf(clipping.exponent()));
        let truth = plain_trimmed_mean(frames.iter().map(sample).collect(), &tail);
        let present = frames.iter().filter(|(_, values)| !values[pixel].is_nan()).count();
        assert_eq!(made.used[pixel] as usize, present);
        assert_eq!(made.mask[pixel] == mask::NO_DATA, present == 0);
        let value = f64::from(made.image[pixel]);
        assert!(
            (value - truth).abs() < 1e-3 || value.is_nan() && present == 0,
            "{value} is not {truth}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_given_fraction_agrees_with_the_plain_formula(frames in frames(), f in 0.0..0.49) {
        check(&frames, Clipping::fraction(f), |_| f);
    }

    #[test]
    fn the_median_agrees_with_the_plain_formula(frames in frames()) {
        check(&frames, Clipping::MEDIAN, |_| 0.5);
    }

    #[test]
    fn the_fraction_follows_the_frames_present(frames in frames(), k in 1..4usize) {
        let weights: Vec<f64> = frames.iter().map(|frame| frame.0).collect();
        check(&frames, Clipping::against_rays(k, &weights), |present| {
            let mut present = present.to_vec();
            present.sort_by(|a, b| b.total_cmp(a));
            present.iter().take(k).sum()
        });
    }
}

#[test]
fn the_worked_example_gives_two_rays_and_a_fifth() {
    let k = coincident_rays(1_000_000, 10, 100.0, 1.0);
    assert_eq!(k, 2);
    assert!((Clipping::against_rays(k, &[1.0; 10]).fraction_for(&[1.0; 10]) - 0.2).abs() < 1e-12);
}

#[test]
fn wide_weights_are_narrowed_until_the_rays_fit() {
    let weights = [50.0, 30.0, 5.0, 4.0, 3.0, 2.0, 1.0];
    let clipping = Clipping::against_rays(2, &weights);
    assert!((0.01..1.0).contains(&clipping.exponent()));
    assert!((clipping.fraction_for(&weights) - 0.5).abs() < 1e-3);

    let values = [9e3, 7e3, 1.0, 1.0, 1.0, 1.0, 1.0];
    let frames = values.iter().zip(weights).map(|(&value, u)| row(&[value], 1.0, u));
    assert_eq!(stack(frames.collect(), Method::Trimmed(clipping)).image, [1.0]);
}
