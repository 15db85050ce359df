use calibrate::{Error, MaskedDark, NormalisedFlat, flat_level};
use pixels::Size;

use crate::{image, read_all};

/// The last column of squares is one pixel wide.
const SIZE: Size = Size::new(321, 250);

fn distance(x: usize, y: usize, from: [f64; 2]) -> f64 {
    (x as f64 - from[0]).hypot(y as f64 - from[1])
}

fn assert_masked_exactly(values: &[f32], is_bad: impl Fn(usize, usize) -> bool) {
    for (i, value) in values.iter().enumerate() {
        let (x, y) = (i % SIZE.width, i / SIZE.width);
        assert_eq!(value.is_nan(), is_bad(x, y), "({x}, {y}) is {value}");
    }
}

#[test]
fn dead_pixels_are_masked_and_shadows_are_not() {
    let is_weak = |x, y| x == 99 || x == 320 || (x + 31 * y) % 997 == 0;
    let is_covered = |x, y| x < 40 && y < 40;
    let raw = image(SIZE, 2, |x, y, deviate| {
        let vignetting = 1.0 - 0.5 * (distance(x, y, [160.0, 125.0]) / 203.0).powi(2);
        let dust = if (8.0..12.0).contains(&distance(x, y, [200.0, 90.0])) { 0.5 } else { 1.0 };
        let response = if is_covered(x, y) {
            0.01
        } else if is_weak(x, y) {
            0.25
        } else {
            1.0
        };
        30_000.0 * vignetting * dust * response * (1.0 + 0.01 * deviate)
    });
    let flat = NormalisedFlat::new(&raw).unwrap();
    let values = read_all(&flat);
    assert_masked_exactly(&values, |x, y| is_weak(x, y) || is_covered(x, y));
    // The mean of 1 − r²/2 over a rectangle whose corners are at r = 1 is 5/6.
    assert!((flat.level() / 25_000.0 - 1.0).abs() < 0.01, "{}", flat.level());
    assert_eq!(values[40_000], raw.values()[40_000] / flat.level() as f32);
}

#[test]
fn the_level_is_that_of_the_lit_part() {
    let round_field = image(SIZE, 3, |x, y, deviate| {
        10.0 * deviate + if distance(x, y, [160.0, 125.0]) < 90.0 { 20_000.0 } else { 0.0 }
    });
    assert!((flat_level(&round_field).unwrap() - 20_000.0).abs() < 1.0);
    for level in [0.0, -50.0, f64::NAN] {
        assert!(matches!(flat_level(&image(SIZE, 0, |_, _, _| level)), Err(Error::UnlitFlat)));
    }
}

#[test]
fn hot_pixels_are_masked_and_warm_ones_and_glow_are_not() {
    let is_hot = |x, y| x == 150 || (x + 17 * y) % 499 == 0;
    let dark = image(SIZE, 4, |x, y, deviate| {
        let glow = 400.0 * (-distance(x, y, [0.0, 0.0]) / 40.0).exp();
        let warm = if (x + 3 * y) % 53 == 0 { 20.0 } else { 0.0 };
        30.0 + glow + warm + 5.0 * deviate + if is_hot(x, y) { 1500.0 } else { 0.0 }
    });
    assert_masked_exactly(&read_all(&MaskedDark::new(dark).unwrap()), is_hot);
}

#[test]
fn one_step_in_a_quiet_integer_dark_is_not_hot() {
    let is_hot = |x, y| (x, y) == (7, 9);
    let dark = image(SIZE, 5, |x, y, z| if is_hot(x, y) { 90.0 } else { (0.4 * z).round() });
    assert_masked_exactly(&read_all(&MaskedDark::new(dark).unwrap()), is_hot);
}
