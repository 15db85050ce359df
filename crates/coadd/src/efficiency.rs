//! The statistical efficiency of the trimmed mean on empty sky, by Monte Carlo with a fixed seed.
//!
//! Order statistics of samples with unequal weights and unequal noise have no closed form.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::appendix_a::Clipping;
use crate::lanes::LANES;
use crate::trimmer::{Trimmer, Trimming};

/// Samples drawn for each number of frames present. They fix the variance to about 1%.
const SAMPLES_PER_TRIAL: usize = 300_000;

pub(crate) struct Efficiency {
    /// (frames present, variance of the trimmed mean over that of the weighted mean), rising.
    inflation: Vec<(usize, f64)>,
    /// How much of each frame's faint signal reaches the trimmed mean. They sum to 1.
    pub effective_weights: Vec<f64>,
    /// The rms of the trimmed mean over that of the mean with the effective weights.
    pub excess_noise: f64,
}

impl Efficiency {
    /// `rms` is each frame's sky noise.
    pub fn simulate(clipping: Clipping, weights: &[f64], rms: &[f64]) -> Self {
        let frames = weights.len();
        let rms: Vec<f64> = rms.iter().map(|s| s / rms[0]).collect();
        let (trimmer, trimming) = (Trimmer::new(frames), Trimming::new(clipping, weights));
        let mut trial = MonteCarlo { trimmer, trimming, weights, rms: &rms };
        // The inflation changes fast with few frames and slowly with many. So simulate each count
        // up to 8, then double; `inflation` interpolates between them.
        let counts = std::iter::successors(Some(3), |&n| Some(if n < 8 { n + 1 } else { n * 2 }));
        let mut inflation = vec![(2, 1.0)];
        inflation.extend(counts.take_while(|&n| n < frames).map(|n| (n, trial.run(n).0)));
        let (full, effective_weights) = trial.run(frames);
        inflation.push((frames.max(3), full));

        let total: f64 = weights.iter().sum();
        let variance = |u: &[f64]| u.iter().zip(&rms).map(|(u, s)| (u * s).powi(2)).sum::<f64>();
        let excess = full * variance(weights) / (total * total) / variance(&effective_weights);
        Self { inflation, excess_noise: excess.sqrt(), effective_weights }
    }

    /// The factor on the variance of the weighted mean, where `present` frames have data.
    pub fn inflation(&self, present: usize) -> f32 {
        let next = self.inflation.partition_point(|&(count, _)| count < present);
        let (high, after) = self.inflation[next.min(self.inflation.len() - 1)];
        let (low, before) = self.inflation[next.saturating_sub(1)];
        let along = high.saturating_sub(present) as f64 / (high - low).max(1) as f64;
        (after + (before - after) * along) as f32
    }
}

struct MonteCarlo<'a> {
    trimmer: Trimmer,
    trimming: Trimming,
    weights: &'a [f64],
    rms: &'a [f64],
}

impl MonteCarlo<'_> {
    /// The inflation with `present` frames drawn at random, and the effective weights.
    fn run(&mut self, present: usize) -> (f64, Vec<f64>) {
        let frames = self.weights.len();
        let mut random = Pcg64Mcg::seed_from_u64(present as u64);
        let mut order: Vec<usize> = (0..frames).collect();
        let (mut trimmed_power, mut mean_power) = (0.0, 0.0);
        let mut excess_response = vec![0.0; frames];
        let runs = (SAMPLES_PER_TRIAL / (frames * LANES)).max(64);
        for _ in 0..runs {
            let chosen = &*order.partial_shuffle(&mut random, present).0;
            let total: f64 = chosen.iter().map(|&frame| self.weights[frame]).sum();
            let mut mean = [0.0; LANES];
            self.trimmer.samples.fill([f32::NAN; LANES]);
            for &frame in chosen {
                for (sample, mean) in self.trimmer.samples[frame].iter_mut().zip(&mut mean) {
                    *sample = self.rms[frame] as f32 * random.sample::<f32, _>(StandardNormal);
                    *mean += self.weights[frame] / total * f64::from(*sample);
                }
            }
            // The weighted mean of the same draws is a control variate: comparing with it cancels
            // most of the sampling noise.
            for (i, trimmed) in
                self.trimmer.trim(&self.trimming).map(f64::from).into_iter().enumerate()
            {
                trimmed_power += trimmed * trimmed;
                mean_power += mean[i] * mean[i];
                for &frame in chosen {
                    let sample = f64::from(self.trimmer.samples[frame][i]);
                    excess_response[frame] +=
                        (trimmed - mean[i]) * sample / self.rms[frame].powi(2);
                }
            }
        }
        // Stein's lemma: for Gaussian noise, E[∂ output / ∂ xᵢ] = Cov(output, xᵢ) / σᵢ². That slope
        // is frame i's effective weight.
        let (draws, total) = ((runs * LANES) as f64, self.weights.iter().sum::<f64>());
        let slopes =
            self.weights.iter().zip(excess_response).map(|(u, e)| (u / total + e / draws).max(0.0));
        let slopes: Vec<f64> = slopes.collect();
        let sum: f64 = slopes.iter().sum();
        (trimmed_power / mean_power, slopes.iter().map(|slope| slope / sum).collect())
    }
}
