//! The flux scale of one frame against another.

use pixels::stats;

use crate::stars::Star;

/// No ratio of two fluxes of a star is known to a smaller share than this, however bright it is.
pub(crate) const RATIO_ERROR_FLOOR: f64 = 0.003;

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
    /// The share of the stars that are off by over 15%, and by more than their errors allow.
    pub discordant: f64,
}

/// The fitted flux of stars in a frame over that in the reference, from `pairs` of the same star
/// in the reference and in the frame. None if no pair is undamaged.
pub fn flux_scale(pairs: &[(&Star, &Star)]) -> Option<Scale> {
    /// Stars over this S/N are detected in both frames whatever their noise, so the detection limit
    /// does not bias their ratio.
    const COMPLETE_SNR: f64 = 25.0;
    /// If fewer stars pass `COMPLETE_SNR`, the next brightest are added up to this number.
    const MIN_STARS_FOR_SCALE: usize = 80;
    // A galaxy's fitted flux depends on the seeing, so it is used only if under 3 stars match.
    let both = |test: fn(&Star) -> bool| pairs.iter().filter(move |(a, b)| test(a) && test(b));
    let usable: Vec<_> = match both(|star| star.stellar).count() {
        3.. => both(|star| star.stellar).collect(),
        _ => both(|star| !star.damaged).collect(),
    };
    // Selecting or weighting by the S/N in one frame would favour stars that err high there. The
    // quadrature sum over both frames does not; it is rescaled to the S/N of the shallower one.
    let snr_ratio = stats::median(&mut Vec::from_iter(usable.iter().map(|(a, b)| b.snr / a.snr)))?;
    let lesser_snr =
        |a: &Star, b: &Star| a.snr.hypot(b.snr) * snr_ratio.min(1.0) / snr_ratio.hypot(1.0);
    let mut ratios: Vec<(f64, f64)> =
        usable.iter().map(|(a, b)| ((b.flux / a.flux).ln(), lesser_snr(a, b))).collect();
    ratios.sort_by(|a, b| b.1.total_cmp(&a.1));
    ratios
        .truncate(ratios.partition_point(|&(_, snr)| snr > COMPLETE_SNR).max(MIN_STARS_FOR_SCALE));
    // The error of ln(ratio). A fit with a free width has √2 times the flux error of one with a
    // fixed width.
    let noise = (2.0 + 2.0 * snr_ratio.min(snr_ratio.recip()).powi(2)).sqrt();
    ratios.iter_mut().for_each(|ratio| ratio.1 = (noise / ratio.1).hypot(RATIO_ERROR_FLOOR));
    let mean = robust_mean(&ratios)?;
    let value = mean.value.exp();
    Some(Scale { value, error: value * mean.error, scatter: value * mean.scatter, ..mean })
}

/// The sigma-clipped weighted mean of (value, error) pairs, which rejects variables and ray hits.
///
/// The median and the scatter s come from the most precise samples. Each sample then has the
/// variance error² + s², is dropped if over 3σ from the median, and is weighted by 1/variance.
pub(crate) fn robust_mean(samples: &[(f64, f64)]) -> Option<Scale> {
    let least_error = samples.iter().map(|&(_, error)| error).fold(f64::INFINITY, f64::min);
    let mut best: Vec<(f64, f64)> = samples.to_vec();
    best.sort_by(|a, b| a.1.total_cmp(&b.1));
    // Two samples cannot outvote each other, so the more precise one is believed.
    let precise = best.partition_point(|&(_, error)| error <= 3.0 * least_error);
    best.truncate(if samples.len() > 2 { precise.max(5) } else { precise });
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
    let is_off = |&&(value, error): &&(f64, f64)| (value - median).abs() > (5.0 * error).max(0.15);
    let discordant = samples.iter().filter(is_off).count() as f64 / samples.len() as f64;
    (total > 0.0).then(|| Scale {
        value: sum / total,
        error: total.powf(-0.5),
        scatter,
        discordant,
    })
}
