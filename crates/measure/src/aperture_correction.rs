//! Pools the frames' aperture corrections.
//!
//! One frame's correction is noisier than the fitted fluxes that it corrects, and the error of the
//! reference frame's would go straight into the stack's zero point.

use crate::measurement::Measurement;

/// The aperture correction of each frame: the factor from its fitted fluxes to total ones.
///
/// This is empirical Bayes shrinkage. A line t is fitted to the corrections against ln(seeing), and
/// a correction y of variance v becomes `y + (t − y)·v/(v + τ²)`, where τ² is the intrinsic
/// variance about the line. A frame without a correction gets the line's value at the nearest
/// seeing that has one, or 1 if no frame has.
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
    let [sharpest, softest] =
        [f64::min, f64::max].map(|pick| samples.iter().map(|s| s.x).fold(trend.x, pick));
    let correction = |frame: &&Measurement| match sample(frame) {
        Some(Sample { x, y, variance }) => {
            y + (trend.at(x) - y) * variance / (variance + intrinsic_variance)
        }
        None => trend.at(frame.seeing.map_or(trend.x, |s| s.sigma.ln().clamp(sharpest, softest))),
    };
    frames.iter().map(correction).collect()
}

/// One frame's correction `y` and its variance, at `x` = ln(seeing σ).
struct Sample {
    x: f64,
    y: f64,
    variance: f64,
}

/// A line through the weighted mean (`x`, `y`) of the samples.
struct SeeingTrend {
    x: f64,
    y: f64,
    slope: f64,
}

impl SeeingTrend {
    /// Weighted least squares, with weights 1/(variance + `intrinsic_variance`). The slope is kept
    /// only if it is significant: Δχ² > 6, or about 2.4σ.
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

    /// The variance about the line that the errors cannot explain, by the method of moments: the
    /// excess of χ²/ν over `1 + 2√(2/ν)`, its 2σ bound, divided by the mean weight.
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
