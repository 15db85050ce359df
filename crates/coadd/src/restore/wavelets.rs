//! The estimate's detail at three scales, by the à trous B-spline transform.
//!
//! Seeing moves light between these scales and leaves smoother light alone. On empty sky and on
//! a smooth galaxy the details are zero, and every frame should show the estimate itself.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::Rect;
use pixels::simd::level;

use crate::lanes::{Run, load};
use crate::ring::Ring;

pub(super) const SCALES: usize = 3;
/// The combined radius of the three smoothings, in units of the finest tap spacing.
pub(super) const REACH_IN_SPACINGS: usize = 2 + 4 + 8;
/// The rms that unit white noise has at each scale.
const NOISE_GAIN: [f32; SCALES] = [0.89, 0.2, 0.086];
/// Each detail is soft-thresholded (moved toward 0) by this many times its rms, so that the noise
/// of empty sky leaves almost no detail.
const SOFT_THRESHOLD_SIGMA: f32 = 2.0;

/// The error that this `mix` of the details may have, in units of the estimate's rms: at each
/// scale, the bias of the soft threshold plus 1σ of noise.
pub(super) fn thresholding_error(mix: [f32; SCALES]) -> f32 {
    mix.iter()
        .zip(NOISE_GAIN)
        .map(|(mix, gain)| (SOFT_THRESHOLD_SIGMA + 1.0) * gain * mix.abs())
        .sum()
}

#[derive(Default)]
pub(super) struct WaveletDetails {
    /// Finest first.
    pub scales: [Ring; SCALES],
    /// The sum of the positive details, which is high on the core of a star.
    pub cores: Ring,
    /// The sum of the negative details' sizes, which is high on its wings.
    pub wings: Ring,
    /// The image after each smoothing.
    smooth: [Ring; SCALES],
    /// The first row that each smoothing has not made.
    next: [usize; SCALES],
    /// The extent of the image. Its edges are repeated beyond it.
    rect: Rect,
    /// Between the taps of the finest smoothing, in pixels.
    spacing: usize,
    padded_row: Vec<f32>,
}

impl WaveletDetails {
    /// Starts at row `first` of an image over `rect`, with room for the details of `rows` rows.
    pub fn start(&mut self, rect: Rect, first: usize, rows: usize, spacing: usize) {
        (self.rect, self.spacing) = (rect, spacing);
        let planes = self.scales.iter_mut().chain([&mut self.cores, &mut self.wings]);
        planes.for_each(|plane| plane.cover(rect.columns(), rows));
        for scale in 0..SCALES {
            let rows_ahead = self.rows_ahead(scale);
            self.smooth[scale].cover(rect.columns(), 2 * rows_ahead + 1);
            self.next[scale] = first.saturating_sub(rows_ahead).max(rect.y);
        }
    }

    /// How many rows this scale must be smoothed ahead of the output, to feed the coarser ones.
    fn rows_ahead(&self, scale: usize) -> usize {
        (REACH_IN_SPACINGS + 2 - (4 << scale)) * self.spacing
    }

    /// The rows that are still to be split, before row `end`.
    pub fn rows_to(&self, end: usize) -> Range<usize> {
        self.next[SCALES - 1]..end.min(self.rect.rows().end)
    }

    /// Splits `image` on to row `end`, or to the last. `rms` gives the noise of a row's runs.
    pub fn split_to<R: Fn(usize) -> f32>(
        &mut self,
        image: &Ring,
        end: usize,
        rms: impl Fn(usize) -> R,
    ) {
        let bottom = self.rect.rows().end;
        dispatch!(level(), simd => {
            for y in self.rows_to(end) {
                for scale in 0..SCALES {
                    while self.next[scale] < bottom.min(y + 1 + self.rows_ahead(scale)) {
                        self.smooth_row(image, scale);
                    }
                }
                self.subtract(simd, image, rms(y), y);
            }
        });
    }

    /// Convolves with (1 4 6 4 1)/16 along both axes, with the taps spread out to `scale`.
    #[inline(always)]
    fn smooth_row(&mut self, image: &Ring, scale: usize) {
        let (finer, coarser) = self.smooth.split_at_mut(scale);
        let (input, rect, padded) =
            (finer.last().unwrap_or(image), self.rect, &mut self.padded_row);
        let (y, step) = (self.next[scale], self.spacing << scale);
        let pad = 2 * step;
        let row =
            |tap: usize| (y + tap * step).saturating_sub(pad).clamp(rect.y, rect.rows().end - 1);
        padded.resize(rect.width + 2 * pad, 0.0);
        spline([0, 1, 2, 3, 4].map(|tap| input.row(row(tap))), &mut padded[pad..][..rect.width]);
        let (first, last) = (padded[pad], padded[pad + rect.width - 1]);
        padded[..pad].fill(first);
        padded[pad + rect.width..].fill(last);
        spline([0, 1, 2, 3, 4].map(|tap| &padded[tap * step..]), coarser[0].row_mut(y));
        self.next[scale] += 1;
    }

    /// Makes row `y` of each detail: the difference of successive smoothings, soft-thresholded.
    #[inline(always)]
    fn subtract<S: Simd>(&mut self, simd: S, image: &Ring, rms: impl Fn(usize) -> f32, y: usize) {
        let mut scales = self.scales.each_mut().map(|scale| scale.runs_mut(y));
        let smooth = self.smooth.each_ref().map(|smooth| smooth.runs(y));
        let sums = self.cores.runs_mut(y).iter_mut().zip(self.wings.runs_mut(y));
        for (run, (sums, image)) in sums.zip(image.runs(y)).enumerate() {
            let (mut cores, mut wings) = (Run::splat(simd, 0.0), Run::splat(simd, 0.0));
            let (mut sharper, rms) = (load(simd, image), rms(run));
            for ((scale, smoother), gain) in scales.iter_mut().zip(smooth).zip(NOISE_GAIN) {
                let (smoother, noise) =
                    (load(simd, &smoother[run]), SOFT_THRESHOLD_SIGMA * gain * rms);
                let detail = sharper - smoother;
                let detail = detail - detail.max(-noise).min(noise);
                (cores, wings) = (cores + detail.max(0.0), wings - detail.min(0.0));
                (scale[run], sharper) = (*detail, smoother);
            }
            (*sums.0, *sums.1) = (*cores, *wings);
        }
    }
}

#[inline(always)]
fn spline(taps: [&[f32]; 5], output: &mut [f32]) {
    let [a, b, c, d, e] = taps.map(|tap| &tap[..output.len()]);
    for (i, output) in output.iter_mut().enumerate() {
        *output = 0.0625 * (a[i] + e[i]) + 0.25 * (b[i] + d[i]) + 0.375 * c[i];
    }
}
