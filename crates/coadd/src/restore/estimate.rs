//! The robust estimate: Appendix A's stack, wherever the samples disagree.
//!
//! Where all lie close to their weighted mean there is nothing to be robust against, and the mean
//! serves. That is nearly all of the sky, and it saves nearly all of the sorting.

use std::collections::VecDeque;
use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::Rect;
use pixels::simd::{level, set_lanes};

use super::gaps::GapTolerance;
use super::model::{BOX_SIDE_PX, RejectionModel};
use super::wavelets::WaveletDetails;
use super::zones::Zones;
use crate::blocks::{BLOCK, Blocks};
use crate::lanes::{Bits, LANES, Run, load, runs};
use crate::mean::Mean;
use crate::ring::Ring;
use crate::sample_ring::{Noise, SampleRing};
use crate::trimmer::Trimmer;

/// The noise of the estimate over one block.
#[derive(Clone, Copy)]
struct EstimateNoise {
    /// The rms of white noise that would give sums over many pixels the same scatter, in the
    /// stack's units.
    wide_rms: f32,
    /// Photon variance for each unit of signal, over sky variance. The largest ratio among the
    /// frames (that of the darkest sky) serves for all, which saves a square root for each sample.
    photon: f32,
}

/// The factors that put one frame's residuals over one block in units of their noise.
#[derive(Clone, Copy)]
pub(super) struct NoiseScaling {
    /// 1 over the rms of one residual.
    pub per_rms: f32,
    /// The further factor for a sum over a box of n × n pixels: 1/n, and less if neighbouring
    /// pixels are correlated.
    pub per_box: f32,
}

pub(super) struct RobustEstimate<'r> {
    /// 0 where there is no data.
    pub image: Ring,
    /// Sky rms over total rms, 1 / √(1 + photon · signal), which scales residuals for photon noise.
    /// It is 0 where fewer than three frames have data, so that no residual counts there.
    pub rms_ratio: Ring,
    /// The pixels at which two frames have data, and disagree. They come row by row.
    pub disputed_pairs: VecDeque<[usize; 2]>,
    /// For each run, the pixels that have a suspect sample.
    pub suspects: Ring<Bits>,
    /// The scaling of residuals, by block and frame.
    pub scaling: Blocks<NoiseScaling>,
    gaps: GapTolerance,
    noise: Blocks<EstimateNoise>,
    zones: &'r Zones,
    trimmer: Trimmer,
    /// The suspect pixels that are yet to be trimmed. Those of one zone share the trimmer's lanes.
    waiting: Vec<[usize; 2]>,
}

impl<'r> RobustEstimate<'r> {
    pub fn new(model: &'r RejectionModel, frames: usize) -> Self {
        Self {
            image: Ring::default(),
            rms_ratio: Ring::default(),
            disputed_pairs: VecDeque::new(),
            suspects: Ring::default(),
            scaling: Blocks::new(frames),
            gaps: GapTolerance::new(model.spacing),
            noise: Blocks::new(1),
            zones: &model.zones,
            trimmer: Trimmer::new(frames),
            waiting: Vec::new(),
        }
    }

    /// Starts at the first row of `rect`, with room for `rows` of its rows at a time.
    pub fn start(&mut self, rect: Rect, rows: usize) {
        self.image.cover(rect.columns(), rows);
        self.rms_ratio.cover(rect.columns(), rows);
        self.suspects.cover(0..rect.width.div_ceil(LANES), rows);
        self.scaling.cover(rect, rows);
        self.noise.cover(rect, rows);
        self.gaps.start(rect, rows);
        self.disputed_pairs.clear();
    }

    /// Makes the `mean` and the estimate of `rows`. Suspect pixels are trimmed two rows at a time,
    /// while their samples are still in the cache.
    pub fn make(&mut self, ring: &SampleRing, mean: &mut Mean, rows: Range<usize>) {
        for pair in ring.pairs(rows.clone()) {
            self.enter_noise(ring, pair.y);
            mean.average(ring, pair);
            for y in pair.rows() {
                self.suspects.row_mut(y).copy_from_slice(mean.suspects.row(y));
                dispatch!(level(), simd => self.copy_row(simd, mean, y));
                for (x, &suspects) in runs(ring.rect).zip(mean.suspects.row(y)) {
                    set_lanes(suspects).for_each(|lane| self.queue(mean, x + lane, y));
                }
            }
            self.trim_waiting(ring);
        }
        rows.for_each(|y| {
            self.gaps.measure_row(ring, &mean.count, y, self.zones, &mut self.trimmer)
        });
    }

    /// Extends the estimate's wavelet `details` to row `end`, or to the last, widened near gaps.
    pub fn split_to(&mut self, details: &mut WaveletDetails, end: usize) {
        let rows = details.rows_to(end);
        details.split_to(&self.image, end, |y| self.wide_rms(y));
        rows.for_each(|y| self.gaps.widen(details, y));
    }

    /// The rms of sums over many pixels, for each run of row `y`.
    #[inline(always)]
    pub fn wide_rms(&self, y: usize) -> impl Fn(usize) -> f32 {
        let blocks = self.noise.row(y);
        move |run| blocks[run * LANES / BLOCK.width].wide_rms
    }

    fn enter_noise(&mut self, ring: &SampleRing, y: usize) {
        let blocks = || ring.rect.columns().step_by(BLOCK.width).zip(ring.noise.along(y));
        let of_mean = |x: usize, block: &[Noise], variance: fn(&Noise) -> f32| -> f32 {
            self.zones
                .at(x, y)
                .weights
                .iter()
                .zip(block)
                .map(|(u, noise)| u * u * variance(noise))
                .sum()
        };
        let scaling = blocks().flat_map(|(x, block)| {
            let variance = of_mean(x, block, |noise| noise.variance);
            block.iter().map(move |noise| NoiseScaling {
                // Only half of the estimate's variance is added: the estimate contains the sample,
                // so part of their noise cancels in the residual.
                per_rms: 1.0 / ((noise.variance + 0.5 * variance).sqrt() * ring.unit),
                per_box: (noise.variance / noise.wide_variance).sqrt().min(1.0)
                    / BOX_SIDE_PX as f32,
            })
        });
        self.scaling.enter(y, scaling);
        let noise = blocks().map(|(x, block)| EstimateNoise {
            wide_rms: of_mean(x, block, |noise| noise.wide_variance).sqrt() * ring.unit,
            photon: block.iter().map(|noise| noise.photon / noise.variance).fold(0.0, f32::max),
        });
        self.noise.enter(y, noise);
    }

    /// Starts row `y` of the estimate as the mean, which trimming then replaces at suspect pixels.
    #[inline(always)]
    fn copy_row<S: Simd>(&mut self, simd: S, mean: &Mean, y: usize) {
        let (zero, one) = (Run::splat(simd, 0.0), Run::splat(simd, 1.0));
        let (noise, means) = (self.noise.row(y), mean.image.runs(y).iter().zip(mean.count.runs(y)));
        let own = self.image.runs_mut(y).iter_mut().zip(self.rms_ratio.runs_mut(y));
        for (run, ((image, rms_ratio), (mean, count))) in own.zip(means).enumerate() {
            let (count, photon) = (load(simd, count), noise[run * LANES / BLOCK.width].photon);
            let signal = count.simd_gt(0.0).select(load(simd, mean), zero);
            *image = *signal;
            *rms_ratio =
                *count.simd_gt(2.0).select(one / (signal.max(zero) * photon + one).sqrt(), zero);
        }
    }

    fn queue(&mut self, mean: &Mean, x: usize, y: usize) {
        match mean.count.at(x, y) < 3.0 {
            true => self.disputed_pairs.push_back([x, y]),
            false => self.waiting.push([x, y]),
        }
    }

    fn trim_waiting(&mut self, ring: &SampleRing) {
        let zone_of = |&[x, y]: &[usize; 2]| self.zones.index(x, y);
        self.waiting.sort_unstable_by_key(zone_of);
        let by_zone = self.waiting.chunk_by(|a, b| zone_of(a) == zone_of(b));
        for pixels in by_zone.flat_map(|pixels| pixels.chunks(LANES)) {
            for (lane, &[x, y]) in pixels.iter().enumerate() {
                for (samples, run) in self.trimmer.samples.iter_mut().zip(ring.through(x, y)) {
                    samples[lane] = run[0];
                }
            }
            let trimming = &self.zones.all[zone_of(&pixels[0])].trimming;
            for (&[x, y], signal) in pixels.iter().zip(self.trimmer.trim(trimming)) {
                let photon = self.noise.at(x, y)[0].photon;
                *self.image.at_mut(x, y) = signal;
                *self.rms_ratio.at_mut(x, y) = 1.0 / (signal.max(0.0) * photon + 1.0).sqrt();
            }
        }
        self.waiting.clear();
    }
}
