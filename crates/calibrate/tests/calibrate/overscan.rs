use calibrate::{Calibrated, Calibration, Error, Overscan, OverscanMode};
use pixels::{InMemory, Rect, Size, TileSource};

use crate::{image, read_all};

const SIZE: Size = Size::new(200, 300);
const SIDE: Rect = Rect::new(168, 0, 32, 300);

fn subtracted(raw: InMemory, strip: Rect, mode: OverscanMode) -> Vec<f32> {
    let overscan = Overscan::measure(&raw, strip, mode).unwrap();
    let calibration = Calibration::new(raw.size()).with_overscan(overscan).unwrap();
    read_all(&Calibrated::new(raw, calibration).unwrap())
}

#[test]
fn integer_steps_and_cosmic_rays_do_not_bias_the_level() {
    for noise in [0.5, 1.0, 5.0] {
        let raw = image(SIZE, 1, |x, y, deviate| match (x + 7 * y) % 41 {
            0 => 5000.0,
            _ => (100.3 + noise * deviate).round(),
        });
        let level = Overscan::measure(&raw, SIDE, OverscanMode::Level).unwrap().level();
        let standard_error = noise.hypot(0.29) / (SIDE.area() as f64).sqrt();
        assert!((level - 100.3).abs() < 4.0 * standard_error, "{level} with noise {noise}");
    }
}

#[test]
fn a_strip_at_the_top_gives_a_level_for_each_column() {
    let raw = image(SIZE, 0, |x, y, _| 500.0 + x as f64 + if y < 290 { 40.0 } else { 0.0 });
    let values = subtracted(raw, Rect::new(0, 290, 200, 10), OverscanMode::ByRow);
    assert!(values[..290 * 200].iter().all(|&value| value == 40.0));
}

#[test]
fn one_level_leaves_the_rows_as_they_are() {
    let raw = image(SIZE, 0, |_, y, _| 500.0 + (y % 2) as f64);
    let values = subtracted(raw, SIDE, OverscanMode::Level);
    assert_eq!([values[0], values[200]], [-0.5, 0.5]);
}

#[test]
fn rows_without_overscan_still_get_a_level() {
    let raw = image(SIZE, 0, |x, y, _| if y == 50 && x >= 168 { f64::NAN } else { 500.0 });
    let values = subtracted(raw, Rect::new(168, 10, 32, 250), OverscanMode::ByRow);
    assert!(values.iter().step_by(200).all(|&value| value == 0.0));

    let blank = image(SIZE, 0, |_, _, _| f64::NAN);
    let measured = Overscan::measure(&blank, SIDE, OverscanMode::ByRow);
    assert!(matches!(measured, Err(Error::EmptyOverscan)));
}
