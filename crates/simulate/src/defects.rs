//! What a stack must remove: cosmic rays, trails and hot pixels.

use pixels::Size;
use rand::Rng;
use serde::Serialize;

use crate::random::Stream;

/// A pixel that reads too high in every exposure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct HotPixel {
    /// Unbinned column on the detector.
    pub x: usize,
    /// Unbinned row on the detector.
    pub y: usize,
    /// The excess, in ADU.
    pub level: f64,
}

impl HotPixel {
    /// Hot pixels anywhere on the detector, from 300 to 8000 ADU.
    pub fn scattered(size: Size, count: usize, seed: u64) -> Vec<Self> {
        let mut rng = Stream::HotPixels.rng(seed, 0, 0);
        let pixel = |_| Self {
            x: rng.random_range(0..size.width),
            y: rng.random_range(0..size.height),
            level: rng.random_range(SPIKE_LEVELS_ADU),
        };
        (0..count).map(pixel).collect()
    }
}

/// A straight line across the whole frame, as wide as the seeing.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Trail {
    /// ADU along the middle of the line.
    pub peak: f64,
    /// Two different points on the line, in the frame's pixels.
    pub line: [[f64; 2]; 2],
}

impl Trail {
    /// How far a point of the frame is from the line, in pixels.
    pub fn distance(&self, [x, y]: [f64; 2]) -> f64 {
        let [[x0, y0], [x1, y1]] = self.line;
        let [dx, dy] = [x1 - x0, y1 - y0];
        ((x - x0) * dy - (y - y0) * dx).abs() / (dx * dx + dy * dy).sqrt()
    }
}

/// ADU in a hot pixel, or in one pixel of a cosmic ray.
pub(crate) const SPIKE_LEVELS_ADU: std::ops::Range<f64> = 300.0..8000.0;
