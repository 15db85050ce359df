//! A Gaussian filter for small images: what a star's matched filter sees.

use pixels::simd::vectorised;
use pixels::{Rect, Size};

/// The kernel ends at this many sigma, where it has 1.2% of its weight left along an axis.
const RADIUS_SIGMA: f64 = 2.5;

/// A Gaussian of this `sigma` in pixels, sampled out to `radius_sigma` times that. It sums to 1.
pub(crate) fn gaussian_taps(sigma: f64, radius_sigma: f64) -> Vec<f32> {
    let radius = (radius_sigma * sigma).ceil() as i32;
    let tap = |k: i32| (-0.5 * (f64::from(k) / sigma).powi(2)).exp();
    let total: f64 = (-radius..=radius).map(tap).sum();
    (-radius..=radius).map(|k| (tap(k) / total) as f32).collect()
}

/// A separable Gaussian kernel that sums to 1.
pub(crate) struct Smoothing {
    taps: Vec<f32>,
}

impl Smoothing {
    /// `sigma` is in pixels.
    pub fn new(sigma: f64) -> Self {
        Self { taps: gaussian_taps(sigma, RADIUS_SIGMA) }
    }

    /// The pixels that it reads on each side.
    pub fn radius(&self) -> usize {
        self.taps.len() / 2
    }

    /// The factor on the rms of white noise.
    pub fn noise_gain(&self) -> f64 {
        self.taps.iter().map(|&tap| f64::from(tap * tap)).sum()
    }

    /// The smoothed `values` of an image of this `size`, at every `step`th column and row of
    /// `inside`, which must keep its radius from the edges. NaN spreads as far as the kernel.
    pub fn apply(&self, values: &[f32], size: Size, inside: Rect, step: usize) -> Vec<f32> {
        let (mut line, mut smooth) = (vec![0.0; size.width], Vec::new());
        for y in inside.rows().step_by(step) {
            line.fill(0.0);
            let rows = values[(y - self.radius()) * size.width..].chunks_exact(size.width);
            vectorised(
                #[inline(always)]
                || {
                    for (row, tap) in rows.zip(&self.taps) {
                        line.iter_mut().zip(row).for_each(|(sum, value)| *sum += tap * value);
                    }
                },
            );
            smooth.extend(inside.columns().step_by(step).map(|x| {
                let products = line[x - self.radius()..].iter().zip(&self.taps);
                products.map(|(value, tap)| value * tap).sum::<f32>()
            }));
        }
        smooth
    }
}
