//! The simulator against closed forms, and its files against what was asked for.

mod files;
mod light;
mod noise;

use pixels::Size;
use simulate::{Exposure, Night};

/// One frame with no noise and no sky.
fn noiseless(side: usize, exposure: Exposure) -> Night {
    let frames = vec![Exposure { sky: 0.0, ..exposure }];
    Night { size: Size::new(side, side), noise: false, frames, ..Night::default() }
}

/// The flux, centroid and second moments (xx, xy, yy) of the first frame.
fn moments(night: &Night) -> (f64, [f64; 2], [f64; 3]) {
    let (image, width) = (night.render(0), night.frame_size(0).width);
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        let at = |index: usize| term((index % width) as f64, (index / width) as f64);
        image.iter().enumerate().map(|(index, &adu)| f64::from(adu) * at(index)).sum()
    };
    let flux = sum(&|_, _| 1.0);
    let [cx, cy] = [sum(&|x, _| x) / flux, sum(&|_, y| y) / flux];
    let second = [
        sum(&|x, _| (x - cx).powi(2)),
        sum(&|x, y| (x - cx) * (y - cy)),
        sum(&|_, y| (y - cy).powi(2)),
    ];
    (flux, [cx, cy], second.map(|moment| moment / flux))
}

#[track_caller]
fn assert_near(value: f64, truth: f64, tolerance: f64) {
    assert!((value - truth).abs() <= tolerance, "{value} is not within {tolerance} of {truth}");
}
