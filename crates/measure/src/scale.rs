//! The flux scale of one frame against another.

use pixels::stats;

use crate::Star;

/// A ratio of fluxes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scale {
    /// The ratio.
    pub value: f64,
    /// Its standard error.
    pub error: f64,
    /// The rms of single bright stars about it.
    pub scatter: f64,
}

/// The fitted flux of stars in a frame over that in the reference, from `pairs` of the same star
/// in the reference and in the frame. None if no pair is undamaged.
pub fn flux_scale(pairs: &[(&Star, &Star)]) -> Option<Scale> {
    // Faint stars are in both lists only when noise has raised them, and the fitted flux of a
    // galaxy follows the seeing. Each is used only for want of better.
    let choices: [fn(&Star) -> bool; 3] =
        [|star| star.stellar && star.snr > 25.0, |star| star.stellar, |star| !star.damaged];
    let logarithms = |usable: fn(&Star) -> bool| -> Vec<(f64, f64)> {
        let pairs = pairs.iter().filter(|(a, b)| usable(a) && usable(b));
        // A fit that frees the width too has √2 times the error of the flux alone.
        let error = |a: &Star, b: &Star| (2.0 / (a.snr * a.snr) + 2.0 / (b.snr * b.snr)).sqrt();
        pairs.map(|(a, b)| ((b.flux / a.flux).ln(), error(a, b).hypot(0.003))).collect()
    };
    let enough = choices.into_iter().map(logarithms).find(|ratios| ratios.len() >= 3);
    let mean = robust_mean(&enough.unwrap_or_else(|| logarithms(choices[2])))?;
    let value = mean.value.exp();
    Some(Scale { value, error: value * mean.error, scatter: value * mean.scatter })
}

/// The weighted mean of (value, error) pairs, without those that a variable star or a ray spoils.
pub(crate) fn robust_mean(samples: &[(f64, f64)]) -> Option<Scale> {
    let least_error = samples.iter().map(|&(_, error)| error).fold(f64::INFINITY, f64::min);
    let mut best: Vec<(f64, f64)> = samples.to_vec();
    best.sort_by(|a, b| a.1.total_cmp(&b.1));
    best.truncate(best.partition_point(|&(_, error)| error <= 3.0 * least_error).max(5));
    let mut values: Vec<f64> = best.iter().map(|&(value, _)| value).collect();
    let (median, scatter) = stats::median_and_sigma(&mut values)?;

    let (mut sum, mut total) = (0.0, 0.0);
    for &(value, error) in samples {
        let variance = error * error + scatter * scatter;
        if (value - median).powi(2) <= 9.0 * variance {
            sum += value / variance;
            total += 1.0 / variance;
        }
    }
    (total > 0.0).then(|| Scale { value: sum / total, error: total.powf(-0.5), scatter })
}
