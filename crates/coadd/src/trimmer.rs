//! Appendix A's weighted trimmed mean, for a run of pixels at once.
//!
//! Lay the sorted samples' weights end to end on [0, 1], and let `low` and `high` be the samples
//! at f and 1 − f. The mean over [f, 1 − f] is then
//!
//! ```text
//! (Σ u · clamp(sample, low, high) − f · low − f · high) / (1 − 2f)
//! ```
//!
//! so the sort has only to find those two, and need not carry the weights along.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i32x16};
use pixels::SortingNetwork;
use pixels::simd::level;

use crate::appendix_a::Clipping;
use crate::lanes::{LANES, Lanes, Run, present};

/// A bound on the rounding error of an f32 sum of weights, as a share of their total.
const WEIGHT_ROUNDING_SHARE: f32 = 4e-6;

/// The weights of the samples, and how much of them is cut.
#[derive(Clone)]
pub(crate) struct Trimming {
    clipping: Clipping,
    /// Each frame's weight, padded with zeros to a power of two. A missing sample's key indexes the
    /// last zero.
    weights: Vec<f32>,
    heaviest_first: Vec<usize>,
}

impl Trimming {
    pub fn new(clipping: Clipping, weights: &[f64]) -> Self {
        let (padded, heaviest_first) = ((weights.len() + 1).next_power_of_two(), 0..weights.len());
        let mut trimming =
            Self { clipping, weights: vec![0.0; padded], heaviest_first: heaviest_first.collect() };
        trimming.reweigh(clipping.narrowed(weights).iter().map(|&u| u as f32));
        trimming
    }

    /// Takes other `weights`, which are narrowed already.
    pub fn reweigh(&mut self, weights: impl Iterator<Item = f32>) {
        let Self { weights: own, heaviest_first, .. } = self;
        own.iter_mut().zip(weights).for_each(|(own, weight)| *own = weight);
        heaviest_first.sort_by(|&a, &b| own[b].total_cmp(&own[a]).then(a.cmp(&b)));
    }
}

pub(crate) struct Trimmer {
    /// The input: a run of samples from each frame, NaN where it has none.
    pub samples: Vec<Lanes>,
    network: SortingNetwork,
    /// Sort keys: each sample as an integer that sorts in the same order, with its lowest bits
    /// replaced by its frame's index.
    keys: Vec<Lanes<i32>>,
}

impl Trimmer {
    pub fn new(frames: usize) -> Self {
        Self {
            samples: vec![[0.0; LANES]; frames],
            network: SortingNetwork::new(frames),
            keys: vec![[0; LANES]; frames],
        }
    }

    /// The trimmed mean of each lane of `samples`; NaN where no frame has data.
    pub fn trim(&mut self, by: &Trimming) -> Lanes {
        dispatch!(level(), simd => *self.trimmed_mean(simd, by))
    }

    #[inline(always)]
    fn trimmed_mean<S: Simd>(&mut self, simd: S, by: &Trimming) -> Run<S> {
        let (total, tail) = self.total_and_tail(simd, by);
        self.sort(simd, by);
        let a = self.sample_past(simd, by, self.keys.iter(), total, tail);
        let b = self.sample_past(simd, by, self.keys.iter().rev(), total, tail);
        let (low, high) = (a.simd_lt(b).select(a, b), a.simd_lt(b).select(b, a));

        let mut above_low = Run::splat(simd, 0.0);
        for (samples, &u) in self.samples.iter().zip(&by.weights) {
            let samples = Run::load_array_ref(simd, samples);
            // A missing sample is clamped to `low`, and so adds nothing.
            above_low += (samples.simd_gt(low).select(samples, low).min(high) - low) * u;
        }
        let (kept, range) = (total - tail * 2.0, high - low);
        let mean = ((above_low - tail * range) / kept).max(0.0).min(range);
        // As f nears ½ the kept weight is lost in rounding. Use the median, (low + high) / 2.
        low + kept.simd_gt(total * (25.0 * WEIGHT_ROUNDING_SHARE)).select(mean, range * 0.5)
    }

    /// The weight of the frames present, and the weight to cut from each tail.
    #[inline(always)]
    fn total_and_tail<S: Simd>(&self, simd: S, by: &Trimming) -> (Run<S>, Run<S>) {
        let zero = Run::splat(simd, 0.0);
        let (mut total, mut heaviest, mut count) = (zero, zero, zero);
        for &frame in &by.heaviest_first {
            let here = present(Run::load_array_ref(simd, &self.samples[frame]));
            let u = here.select(Run::splat(simd, by.weights[frame]), zero);
            total += u;
            heaviest += count.simd_lt(by.clipping.heaviest as f32).select(u, zero);
            count = here.select(count + 1.0, count);
        }
        let tail = heaviest.max(total * by.clipping.least_fraction as f32).min(total * 0.5);
        // Of two samples, neither can be told to be the outlier.
        (total, count.simd_gt(2.0).select(tail, zero))
    }

    #[inline(always)]
    fn sort<S: Simd>(&mut self, simd: S, by: &Trimming) {
        let frame_bits = by.weights.len() as i32 - 1;
        for (frame, (keys, samples)) in self.keys.iter_mut().zip(&self.samples).enumerate() {
            let samples = Run::load_array_ref(simd, samples);
            let bits: i32x16<S> = samples.bitcast();
            let ordered = bits ^ (bits >> 31 & i32::MAX);
            let key = ordered & !frame_bits | frame as i32;
            *keys = *present(samples).select(key, i32x16::splat(simd, i32::MAX));
        }
        self.network.sort(simd, &mut self.keys);
    }

    /// A weighted quantile: the first sample in `ranks` at which the cumulative weight passes
    /// `tail`.
    #[inline(always)]
    fn sample_past<'a, S: Simd>(
        &self,
        simd: S,
        by: &Trimming,
        ranks: impl Iterator<Item = &'a Lanes<i32>>,
        total: Run<S>,
        tail: Run<S>,
    ) -> Run<S> {
        let frame_of = |key: i32| key as usize & (by.weights.len() - 1);
        let mut left =
            total.simd_gt(0.0).select(tail + total * WEIGHT_ROUNDING_SHARE, Run::splat(simd, -1.0));
        let mut chosen = i32x16::splat(simd, i32::MAX);
        for keys in ranks {
            let walking = left.simd_ge(0.0);
            if !walking.any_true() {
                break;
            }
            chosen = walking.select(i32x16::load_array_ref(simd, keys), chosen);
            left -= Run::from_fn(simd, |i| by.weights[frame_of(keys[i])]);
        }
        Run::from_fn(simd, |i| self.samples.get(frame_of(chosen[i])).map_or(f32::NAN, |run| run[i]))
    }
}
