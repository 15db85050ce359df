//! The estimate's detail at three scales, by the à trous B-spline transform.
//!
//! Seeing moves light between these scales and leaves smoother light alone. On empty sky and on
//! a smooth galaxy the details are zero, and every frame should show the estimate itself.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::{level, vectorised};

use crate::plane::{Plane, Run, runs};

pub(super) const SCALES: usize = 3;
/// How far the three smoothings reach together, in units of the finest spacing.
pub(super) const REACH: usize = 2 + 4 + 8;
/// The rms that unit white noise has at each scale.
const NOISE_GAIN: [f32; SCALES] = [0.89, 0.2, 0.086];
/// Detail is shrunk toward zero by this many times its noise.
const SHRINK: f32 = 2.0;

#[derive(Default)]
pub(super) struct Details {
    /// Finest first.
    pub scales: [Plane; SCALES],
    /// The sum of the positive details, which is high on the core of a star.
    pub cores: Plane,
    /// The sum of the negative details' sizes, which is high on its wings.
    pub wings: Plane,
    /// The image after each smoothing.
    smooth: [Plane; SCALES],
    padded_row: Vec<f32>,
}

impl Details {
    /// Splits the `rows` of `image`, whose noise at the start of each run is `rms`.
    pub fn split(
        &mut self,
        image: &Plane,
        rows: Range<usize>,
        spacing: usize,
        rms: impl Fn(usize, usize) -> f32,
    ) {
        let rect = image.rect;
        let planes = self.scales.iter_mut().chain(&mut self.smooth);
        planes.chain([&mut self.cores, &mut self.wings]).for_each(|plane| plane.cover(rect));
        let mut sharper = image;
        for (scale, smoother) in self.smooth.iter_mut().enumerate() {
            // The coarser smoothings reach this far for this one's rows.
            let reach = (REACH + 2 - (4 << scale)) * spacing;
            let needed = rows.start.saturating_sub(reach).max(rect.y)
                ..(rows.end + reach).min(rect.rows().end);
            vectorised(
                #[inline(always)]
                || smooth(sharper, needed, spacing << scale, &mut self.padded_row, smoother),
            );
            sharper = smoother;
        }
        dispatch!(level(), simd => {
            for y in rows.clone() {
                for x in runs(rect) {
                    self.subtract(simd, image, rms(x, y), x, y);
                }
            }
        });
    }

    #[inline(always)]
    fn subtract<S: Simd>(&mut self, simd: S, image: &Plane, rms: f32, x: usize, y: usize) {
        let (mut cores, mut wings) = (Run::splat(simd, 0.0), Run::splat(simd, 0.0));
        let mut sharper = image.run(simd, x, y);
        for ((scale, smoother), gain) in self.scales.iter_mut().zip(&self.smooth).zip(NOISE_GAIN) {
            let (smoother, noise) = (smoother.run(simd, x, y), SHRINK * gain * rms);
            let detail = sharper - smoother;
            let detail = detail - detail.max(-noise).min(noise);
            (cores, wings) = (cores + detail.max(0.0), wings - detail.min(0.0));
            scale.set_run(x, y, &detail);
            sharper = smoother;
        }
        self.cores.set_run(x, y, &cores);
        self.wings.set_run(x, y, &wings);
    }
}

/// Convolves with (1 4 6 4 1)/16 along both axes, with `step` pixels between the taps.
#[inline(always)]
fn smooth(
    input: &Plane,
    rows: Range<usize>,
    step: usize,
    padded: &mut Vec<f32>,
    output: &mut Plane,
) {
    let (rect, pad) = (input.rect, 2 * step);
    padded.resize(rect.width + 2 * pad, 0.0);
    for y in rows {
        let row =
            |tap: usize| (y + tap * step).saturating_sub(pad).clamp(rect.y, rect.rows().end - 1);
        spline([0, 1, 2, 3, 4].map(|tap| input.row(row(tap))), &mut padded[pad..][..rect.width]);
        let (first, last) = (padded[pad], padded[pad + rect.width - 1]);
        padded[..pad].fill(first);
        padded[pad + rect.width..].fill(last);
        spline([0, 1, 2, 3, 4].map(|tap| &padded[tap * step..]), output.row_mut(y));
    }
}

#[inline(always)]
fn spline(taps: [&[f32]; 5], output: &mut [f32]) {
    let [a, b, c, d, e] = taps.map(|tap| &tap[..output.len()]);
    for (i, output) in output.iter_mut().enumerate() {
        *output = 0.0625 * (a[i] + e[i]) + 0.25 * (b[i] + d[i]) + 0.375 * c[i];
    }
}
