//! One frame's measurements, against the truth of simulated nights.

mod hard_fields;
mod stars;

use measure::Measurement;
use ndarray::ArrayView2;
use pixels::Size;
use simulate::Night;

fn view(size: Size, values: &[f32]) -> ArrayView2<'_, f32> {
    ArrayView2::from_shape((size.height, size.width), values).unwrap()
}

fn measured(night: &Night, frame: usize) -> Measurement {
    measure::frame(view(night.size, &night.render(frame)), &[]).unwrap()
}

fn sky_rms(night: &Night, frame: usize) -> f64 {
    (night.frames[frame].sky / night.gain + (night.read_noise / night.gain).powi(2)).sqrt()
}

#[track_caller]
fn assert_within(share: f64, value: f64, truth: f64) {
    assert!((value / truth - 1.0).abs() < share, "{value} is not within {share} of {truth}");
}
