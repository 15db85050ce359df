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

use pixels::simd::vectorised;

use crate::Clipping;
use crate::plane::{LANES, Lanes, greater, lesser};

/// Rounding in sums of weights stays below this share of their total.
const SLACK: f32 = 4e-6;

pub(crate) struct Trimmer {
    /// The input: a run of samples from each frame, NaN where it has none.
    pub samples: Vec<Lanes>,
    clipping: Clipping,
    /// By frame. Zeros follow up to a power of two, and the last stands for a missing sample.
    weights: Vec<f32>,
    heaviest_first: Vec<usize>,
    network: Vec<[u32; 2]>,
    /// Each sample as an integer of the same order, with its frame in the lowest bits.
    keys: Vec<Lanes<i32>>,
}

impl Trimmer {
    pub fn new(clipping: Clipping, weights: &[f64]) -> Self {
        let frames = weights.len();
        let mut weights: Vec<f32> = clipping.narrowed(weights).iter().map(|&u| u as f32).collect();
        let mut heaviest_first: Vec<usize> = (0..frames).collect();
        heaviest_first.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        weights.resize((frames + 1).next_power_of_two(), 0.0);
        Self {
            samples: vec![[0.0; LANES]; frames],
            clipping,
            weights,
            heaviest_first,
            network: sorting_network(frames),
            keys: vec![[0; LANES]; frames],
        }
    }

    /// The trimmed mean of each lane of `samples`; NaN where no frame has data.
    pub fn trim(&mut self) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                let (total, tail) = self.total_and_tail();
                self.sort();
                let a = self.sample_past(self.keys.iter(), &total, &tail);
                let b = self.sample_past(self.keys.iter().rev(), &total, &tail);
                let low: Lanes = std::array::from_fn(|i| lesser(a[i], b[i]));
                let high: Lanes = std::array::from_fn(|i| greater(a[i], b[i]));

                let mut above_low = [0.0; LANES];
                for (samples, &u) in self.samples.iter().zip(&self.weights) {
                    for i in 0..LANES {
                        // A missing sample is clamped to `low`, and so adds nothing.
                        above_low[i] += u * (lesser(greater(samples[i], low[i]), high[i]) - low[i]);
                    }
                }
                std::array::from_fn(|i| {
                    let (kept, range) = (total[i] - 2.0 * tail[i], high[i] - low[i]);
                    let mean = lesser(greater((above_low[i] - tail[i] * range) / kept, 0.0), range);
                    low[i] + if kept > 25.0 * SLACK * total[i] { mean } else { 0.5 * range }
                })
            },
        )
    }

    /// The weight of the frames present, and the weight to cut from each tail.
    #[inline(always)]
    fn total_and_tail(&self) -> (Lanes, Lanes) {
        let [mut total, mut heaviest, mut present] = [[0.0f32; LANES]; 3];
        let k = self.clipping.heaviest as f32;
        for &frame in &self.heaviest_first {
            let (samples, weight) = (&self.samples[frame], self.weights[frame]);
            for i in 0..LANES {
                let (u, one) = if samples[i].is_nan() { (0.0, 0.0) } else { (weight, 1.0) };
                total[i] += u;
                heaviest[i] += if present[i] < k { u } else { 0.0 };
                present[i] += one;
            }
        }
        let least = self.clipping.least_fraction as f32;
        let tail = std::array::from_fn(|i| {
            let tail = lesser(greater(heaviest[i], least * total[i]), 0.5 * total[i]);
            // Of two samples, neither can be told to be the outlier.
            if present[i] > 2.0 { tail } else { 0.0 }
        });
        (total, tail)
    }

    #[inline(always)]
    fn sort(&mut self) {
        let frame_bits = self.weights.len() as i32 - 1;
        for (frame, (keys, samples)) in self.keys.iter_mut().zip(&self.samples).enumerate() {
            for i in 0..LANES {
                let bits = samples[i].to_bits() as i32;
                let ordered = bits ^ (bits >> 31 & i32::MAX);
                keys[i] = if samples[i].is_nan() {
                    i32::MAX
                } else {
                    ordered & !frame_bits | frame as i32
                };
            }
        }
        for &[lower, upper] in &self.network {
            let (a, b) = (self.keys[lower as usize], self.keys[upper as usize]);
            self.keys[lower as usize] = std::array::from_fn(|i| a[i].min(b[i]));
            self.keys[upper as usize] = std::array::from_fn(|i| a[i].max(b[i]));
        }
    }

    /// The first sample, walking through `ranks`, that reaches past a weight of `tail`.
    #[inline(always)]
    fn sample_past<'a>(
        &self,
        ranks: impl Iterator<Item = &'a Lanes<i32>>,
        total: &Lanes,
        tail: &Lanes,
    ) -> Lanes {
        let frame_of = |key: i32| key as usize & (self.weights.len() - 1);
        let mut left: Lanes =
            std::array::from_fn(|i| if total[i] > 0.0 { tail[i] + SLACK * total[i] } else { -1.0 });
        let mut chosen = [i32::MAX; LANES];
        for keys in ranks {
            let weights: Lanes = std::array::from_fn(|i| self.weights[frame_of(keys[i])]);
            let mut walking = false;
            for i in 0..LANES {
                chosen[i] = if left[i] >= 0.0 { keys[i] } else { chosen[i] };
                left[i] -= weights[i];
                walking |= left[i] >= 0.0;
            }
            if !walking {
                break;
            }
        }
        std::array::from_fn(|i| {
            self.samples.get(frame_of(chosen[i])).map_or(f32::NAN, |run| run[i])
        })
    }
}

/// The compare-and-swap steps of Batcher's merge exchange, which sort any `count` values.
fn sorting_network(count: usize) -> Vec<[u32; 2]> {
    let halvings =
        |from: usize| std::iter::successors(Some(from), |n| Some(n / 2)).take_while(|&n| n > 0);
    let half = count.next_power_of_two() / 2;
    let mut network = Vec::new();
    for bit in halvings(half) {
        let merges = halvings(half).take_while(|&span| span > bit).map(|span| (span - bit, bit));
        for (distance, selected) in std::iter::once((bit, 0)).chain(merges) {
            let lower = (0..count.saturating_sub(distance)).filter(|i| i & bit == selected);
            network.extend(lower.map(|i| [i as u32, (i + distance) as u32]));
        }
    }
    network
}
