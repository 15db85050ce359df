//! Keeps a focus that varies over the field from passing for cloud.
//!
//! Fluxes are those of Gaussians, which miss more of a soft star than of a sharp one, and the more
//! so in a crowd. Two clear frames whose focus differs, as across a meridian flip, show how much.

use pixels::stats;
use rayon::prelude::*;

use super::sightings::Sightings;

/// Frames that are compared in pairs, at most.
const MAX_FRAMES: usize = 16;
/// The ratio of a pair's widths must differ by this share between two thirds of their stars.
const MIN_WIDTH_SPAN: f64 = 0.05;
/// The pairs whose fluxes it explains best, which are taken to be clear.
const CLEAR_PAIRS: usize = 3;
/// No wings or crowds give a higher power than this, so a pair that does is under cloud.
const MAX_POWER: f64 = 0.4;

/// The power of a star's width as which its total flux goes, over its fitted one. It is 0 if the
/// frames do not show it.
pub(super) fn wing_power(frames: &[Sightings<'_>]) -> f64 {
    let sample = Vec::from_iter(frames.iter().step_by(frames.len().div_ceil(MAX_FRAMES)));
    let pairs = (0..sample.len()).flat_map(|a| (0..a).map(move |b| [a, b]));
    let fits = Vec::from_iter(pairs).into_par_iter().filter_map(|[a, b]| fit(sample[a], sample[b]));
    let mut fits: Vec<[f64; 2]> = fits.filter(|[power, _]| power.abs() < MAX_POWER).collect();
    fits.sort_by(|a, b| a[1].total_cmp(&b[1]));
    let mut powers = Vec::from_iter(fits.iter().take(CLEAR_PAIRS).map(|&[power, _]| power));
    stats::median(&mut powers).unwrap_or(0.0).max(0.0)
}

/// The power by Tukey's resistant line, and the scatter of the flux ratios about it.
fn fit(a: &Sightings<'_>, b: &Sightings<'_>) -> Option<[f64; 2]> {
    a.frame.seeing_map.as_ref().or(b.frame.seeing_map.as_ref())?;
    let points = a.shared_with(b).map(|(here, there)| {
        [a.frame.sigma_at(here.place) / b.frame.sigma_at(there.place), there.value / here.value]
            .map(f64::ln)
    });
    let mut points = Vec::from_iter(points.filter(|[_, ratio]| ratio.is_finite()));
    points.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let third = points.len() / 3;
    let middle = |part: &[[f64; 2]], k: usize| {
        stats::median(&mut Vec::from_iter(part.iter().map(|own| own[k])))
    };
    let rise =
        |k: usize| Some(middle(&points[points.len() - third..], k)? - middle(&points[..third], k)?);
    let power = rise(1)? / rise(0).filter(|&span| span > MIN_WIDTH_SPAN)?;
    let mut misses = Vec::from_iter(points.iter().map(|[width, ratio]| ratio - power * width));
    Some([power, stats::median_and_sigma(&mut misses)?.1])
}
