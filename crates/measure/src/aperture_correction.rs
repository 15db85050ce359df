//! Pools the frames' wing corrections, each of which is noisier than the fits that it corrects.

use crate::measurement::Measurement;

/// The factor that turns each frame's fitted fluxes into total ones.
///
/// Each frame's own figure is drawn toward the night's trend with seeing, as far as the errors
/// explain the scatter about that trend. A frame without a figure takes the trend.
pub fn wing_corrections(frames: &[&Measurement]) -> Vec<f64> {
    let sample = |frame: &&Measurement| {
        let (own, seeing) = (frame.wings?, frame.seeing?);
        Some(Sample { x: seeing.sigma.ln(), y: own.value, variance: own.error * own.error })
    };
    let samples: Vec<Sample> = frames.iter().filter_map(sample).collect();
    if samples.is_empty() {
        return vec![1.0; frames.len()];
    }
    let intrinsic_variance = SeeingTrend::fit(&samples, 0.0).intrinsic_variance(&samples);
    let trend = SeeingTrend::fit(&samples, intrinsic_variance);
    let correction = |frame: &&Measurement| match sample(frame) {
        Some(Sample { x, y, variance }) => {
            y + (trend.at(x) - y) * variance / (variance + intrinsic_variance)
        }
        None => trend.y,
    };
    frames.iter().map(correction).collect()
}

struct Sample {
    x: f64,
    y: f64,
    variance: f64,
}

/// A line through (`x`, `y`). It is level unless its slope is significant.
struct SeeingTrend {
    x: f64,
    y: f64,
    slope: f64,
}

impl SeeingTrend {
    /// `intrinsic_variance` is the variance that the samples have beyond their errors.
    fn fit(samples: &[Sample], intrinsic_variance: f64) -> Self {
        let sum = |term: &dyn Fn(&Sample) -> f64| -> f64 {
            samples.iter().map(|sample| term(sample) / (sample.variance + intrinsic_variance)).sum()
        };
        let total = sum(&|_| 1.0);
        let (x, y) = (sum(&|sample| sample.x) / total, sum(&|sample| sample.y) / total);
        let leverage = sum(&|sample| (sample.x - x).powi(2));
        let slope = sum(&|sample| (sample.x - x) * (sample.y - y)) / leverage;
        let is_significant = samples.len() > 2 && slope * slope * leverage > 6.0;
        Self { x, y, slope: if is_significant { slope } else { 0.0 } }
    }

    fn at(&self, x: f64) -> f64 {
        self.y + self.slope * (x - self.x)
    }

    /// The variance about the line that the errors cannot explain, from any χ² beyond chance.
    fn intrinsic_variance(&self, samples: &[Sample]) -> f64 {
        let chi_squared: f64 =
            samples.iter().map(|s| (s.y - self.at(s.x)).powi(2) / s.variance).sum();
        let freedom = (samples.len() - 1 - usize::from(self.slope != 0.0)).max(1) as f64;
        let mean_weight =
            samples.iter().map(|s| 1.0 / s.variance).sum::<f64>() / samples.len() as f64;
        let by_chance = 1.0 + 2.0 * (2.0 / freedom).sqrt();
        (chi_squared / freedom - by_chance).max(0.0) / mean_weight
    }
}
