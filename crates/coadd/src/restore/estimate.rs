//! The robust estimate: Appendix A's stack, wherever the samples disagree.
//!
//! Where all lie close to their weighted mean there is nothing to be robust against, and the mean
//! serves. That is nearly all of the sky, and it saves nearly all of the sorting.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::Rect;
use pixels::simd::level;

use super::boxes;
use crate::Clipping;
use crate::cube::Cube;
use crate::mean::Mean;
use crate::plane::{Bits, LANES, Plane, Run, runs, set_lanes};
use crate::trimmer::Trimmer;

/// The noise of the estimate over one block.
#[derive(Clone, Copy)]
pub(super) struct EstimateNoise {
    /// For sums of many pixels, in the frames' own units.
    pub wide_rms: f32,
    /// The share by which one unit of signal raises a sample's variance. Every frame is allowed
    /// that of the one with the darkest sky, which saves a square root for each sample.
    photon: f32,
}

/// What puts one frame's residuals over one block in units of their noise.
#[derive(Clone, Copy)]
pub(super) struct Factors {
    /// 1 over the rms of one residual.
    pub per_rms: f32,
    /// The further factor for their sum over a box.
    pub per_box: f32,
}

pub(super) struct Estimate {
    /// 0 where there is no data.
    pub image: Plane,
    /// The sky rms over the rms with photon noise added; 0 where under three frames have data,
    /// so that no sample is judged there.
    pub strictness: Plane,
    /// The pixels at which two frames have data, and disagree.
    pub disputed_pairs: Vec<[usize; 2]>,
    /// For each run, the pixels that have a suspect sample.
    pub suspects: Plane<Bits>,
    /// For each block, each frame's.
    factors: Vec<Factors>,
    noise: Vec<EstimateNoise>,
    weights: Vec<f32>,
    trimmer: Trimmer,
    /// The pixels whose samples fill the trimmer's lanes so far.
    waiting: Vec<[usize; 2]>,
}

impl Estimate {
    pub fn new(clipping: Clipping, weights: &[f64]) -> Self {
        Self {
            image: Plane::default(),
            strictness: Plane::default(),
            disputed_pairs: Vec::new(),
            suspects: Plane::default(),
            factors: Vec::new(),
            noise: Vec::new(),
            weights: weights.iter().map(|&u| u as f32).collect(),
            trimmer: Trimmer::new(clipping, weights),
            waiting: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn noise(&self, cube: &Cube, x: usize, y: usize) -> EstimateNoise {
        self.noise[cube.block(x, y)]
    }

    #[inline(always)]
    pub fn factors(&self, block: usize) -> &[Factors] {
        &self.factors[block * self.weights.len()..][..self.weights.len()]
    }

    /// Makes `mean` too, and sorts each row's suspects while its samples are still in the cache.
    pub fn make(&mut self, cube: &Cube, mean: &mut Mean) {
        self.prepare(cube);
        for y in cube.fresh_rows() {
            mean.average_row(cube, y);
            self.suspects.row_mut(y).copy_from_slice(&mean.suspects);
            dispatch!(level(), simd => self.copy_row(simd, cube, mean, y));
            for (x, &suspects) in runs(cube.rect).zip(&mean.suspects) {
                set_lanes(suspects).for_each(|lane| self.queue(cube, mean, x + lane, y));
            }
        }
        self.trim_waiting(cube);
    }

    fn prepare(&mut self, cube: &Cube) {
        self.image.slide(cube.rect, cube.slide);
        self.strictness.slide(cube.rect, cube.slide);
        let runs = Rect { x: 0, width: cube.rect.width.div_ceil(LANES), ..cube.rect };
        self.suspects.slide(runs, cube.slide);
        self.disputed_pairs.retain(|&[_, y]| cube.keeps(y));
        self.noise.clear();
        self.factors.clear();
        for block in cube.noise_by_block() {
            let squares = || self.weights.iter().map(|u| u * u).zip(block);
            let variance: f32 = squares().map(|(u2, noise)| u2 * noise.variance).sum();
            let wide_variance: f32 = squares().map(|(u2, noise)| u2 * noise.wide_variance).sum();
            self.factors.extend(block.iter().map(|noise| Factors {
                // The estimate holds the sample itself, which cancels part of its own noise.
                per_rms: 1.0 / ((noise.variance + 0.5 * variance).sqrt() * cube.unit),
                per_box: (noise.variance / noise.wide_variance).sqrt().min(1.0)
                    / boxes::SIDE as f32,
            }));
            self.noise.push(EstimateNoise {
                wide_rms: wide_variance.sqrt() * cube.unit,
                photon: block.iter().map(|noise| noise.photon / noise.variance).fold(0.0, f32::max),
            });
        }
    }

    #[inline(always)]
    fn copy_row<S: Simd>(&mut self, simd: S, cube: &Cube, mean: &Mean, y: usize) {
        let (zero, one) = (Run::splat(simd, 0.0), Run::splat(simd, 1.0));
        for x in runs(cube.rect) {
            let count = mean.count.run(simd, x, y);
            let signal = count.simd_gt(0.0).select(mean.image.run(simd, x, y), zero);
            let strictness = one / (signal.max(zero) * self.noise(cube, x, y).photon + one).sqrt();
            self.image.set_run(x, y, &signal);
            let strictness = count.simd_gt(2.0).select(strictness, zero);
            self.strictness.set_run(x, y, &strictness);
        }
    }

    fn queue(&mut self, cube: &Cube, mean: &Mean, x: usize, y: usize) {
        if mean.count.at(x, y) < 3.0 {
            return self.disputed_pairs.push([x, y]);
        }
        let lane = self.waiting.len() % LANES;
        for (samples, frame) in self.trimmer.samples.iter_mut().zip(&cube.frames) {
            samples[lane] = frame.at(x, y);
        }
        self.waiting.push([x, y]);
        if self.waiting.len() == LANES {
            self.trim_waiting(cube);
        }
    }

    fn trim_waiting(&mut self, cube: &Cube) {
        for ([x, y], signal) in self.waiting.drain(..).zip(self.trimmer.trim()) {
            let photon = self.noise[cube.block(x, y)].photon;
            *self.image.at_mut(x, y) = signal;
            *self.strictness.at_mut(x, y) = 1.0 / (signal.max(0.0) * photon + 1.0).sqrt();
        }
    }
}
