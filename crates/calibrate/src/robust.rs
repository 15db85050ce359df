//! Levels and scatter that outliers and integer steps do not bias.

use pixels::stats::median_and_sigma;

/// Wide enough to cut next to nothing from Gaussian noise, given a rough sigma from few samples.
const CLIP_SIGMAS: f64 = 4.0;

/// The median and the scatter of the finite `values`, which are all that is left in the vector.
pub(crate) fn level_and_noise(values: &mut Vec<f32>) -> Option<(f64, f64)> {
    values.retain(|value| value.is_finite());
    let (median, sigma) = median_and_sigma(values)?;
    // Where most integers are equal the deviation is 0, yet a step of 1 is no outlier.
    let are_whole = values.iter().all(|value| value.fract() == 0.0);
    Some((median, if are_whole { sigma.max(1.0) } else { sigma }))
}

/// The mean of the finite `values` that lie near their median.
pub(crate) fn clipped_mean(values: &mut Vec<f32>) -> Option<f64> {
    let (median, sigma) = level_and_noise(values)?;
    values.retain(|&value| (f64::from(value) - median).abs() <= CLIP_SIGMAS * sigma);
    Some(values.iter().copied().map(f64::from).sum::<f64>() / values.len() as f64)
}
