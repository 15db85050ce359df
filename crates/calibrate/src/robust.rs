//! Robust level and scatter, for data with outliers and integer quantisation.

use pixels::stats::median_and_sigma;

/// The clipping limit, in σ. It cuts almost nothing from Gaussian noise, even if σ is a rough
/// estimate from few samples.
const CLIP_SIGMAS: f64 = 4.0;

/// The median, and σ from the median absolute deviation (MAD). Removes values that are not finite.
pub(crate) fn level_and_noise(values: &mut Vec<f32>) -> Option<(f64, f64)> {
    values.retain(|value| value.is_finite());
    let (median, sigma) = median_and_sigma(values)?;
    // If most integers are equal the MAD is 0, so floor σ at one quantisation step.
    let are_whole = values.iter().all(|value| value.fract() == 0.0);
    Some((median, if are_whole { sigma.max(1.0) } else { sigma }))
}

/// The mean of the finite `values` within [`CLIP_SIGMAS`] of their median, clipped once.
pub(crate) fn clipped_mean(values: &mut Vec<f32>) -> Option<f64> {
    let (median, sigma) = level_and_noise(values)?;
    values.retain(|&value| (f64::from(value) - median).abs() <= CLIP_SIGMAS * sigma);
    Some(values.iter().copied().map(f64::from).sum::<f64>() / values.len() as f64)
}
