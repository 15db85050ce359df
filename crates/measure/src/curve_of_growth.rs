//! One frame's aperture correction, from the curves of growth of its bright stars.
//!
//! Real stars have wings that a Gaussian fit misses, and the share in them changes with the seeing.
//! A flux scale from fits alone would follow the seeing, so they are corrected to an aperture of
//! radius 2.6 FWHM.

use std::ops::RangeInclusive;

use pixels::stats;

use crate::scale::{Scale, robust_mean};
use crate::seeing::Seeing;
use crate::stars::Star;
use crate::view::View;

/// Bounds on the number of stars measured. Within them, enough are taken to reach `TARGET_ERROR`.
const SAMPLE_SIZE: RangeInclusive<usize> = 40..=240;
/// The relative error wanted of the correction. N stars give `APERTURE_NOISE_RATIO / (S/N · √N)`.
const TARGET_ERROR: f64 = 0.0015;
/// The aperture flux has this many times the noise of the fitted flux, and far more among
/// neighbours.
const APERTURE_NOISE_RATIO: f64 = 5.0;
/// Edges of the rings, in FWHM. Inside the first every pixel counts. Beyond it each ring counts
/// with its clipped mean, which leaves out neighbours and rays. The last ring is the sky.
const RING_EDGES_FWHM: [f64; 5] = [1.3, 1.7, 2.1, 2.6, 3.4];
const RINGS: usize = RING_EDGES_FWHM.len() - 1;
/// Sharper stars get the aperture of this FWHM, since their wings come from the instrument and do
/// not shrink with the seeing.
const MIN_FWHM_PX: f64 = 2.5;

/// The mean of aperture flux over fitted flux, from `stars` that come brightest first.
pub(crate) fn aperture_correction(
    image: View<'_>,
    seeing: &Seeing,
    stars: &[Star],
) -> Option<Scale> {
    let fwhm = (seeing.fwhm() / (1.0 - seeing.ellipticity).sqrt()).max(MIN_FWHM_PX);
    let mut rings = Default::default();
    let ratio =
        |star: &Star| Some((aperture_flux(image, star, fwhm, &mut rings)? / star.flux, star.snr));
    let mut ratios: Vec<(f64, f64)> = select_stars(stars).filter_map(ratio).collect();
    let median = stats::median(&mut Vec::from_iter(ratios.iter().map(|r| r.0)))?;
    let deviations = ratios.iter().map(|(ratio, snr)| (ratio - median).abs() * snr);
    let median_deviation = stats::median(&mut Vec::from_iter(deviations))?;
    let noise = (stats::SIGMA_PER_MAD * median_deviation).max(APERTURE_NOISE_RATIO);
    ratios.iter_mut().for_each(|sample| sample.1 = (noise / sample.1).hypot(0.003));
    let correction = robust_mean(&ratios)?;
    // A correction that is mostly noise would do more harm than the wings.
    (correction.error < 0.05 && (0.8..2.0).contains(&correction.value)).then_some(correction)
}

/// Bright stars, spread evenly over the rows of the frame. Taking only the very brightest would
/// favour those whose fitted flux errs high.
fn select_stars(stars: &[Star]) -> impl Iterator<Item = &Star> {
    let mut bright: Vec<&Star> = stars.iter().filter(|star| star.stellar).collect();
    let (least, snr) =
        bright.get(SAMPLE_SIZE.start() / 2).map_or((0.0, 1.0), |s| (0.25 * s.flux, s.snr));
    bright.retain(|star| star.flux > least);
    bright.sort_by(|a, b| a.y.total_cmp(&b.y));
    let wanted = (APERTURE_NOISE_RATIO / snr / TARGET_ERROR).powi(2) as usize;
    let taken = wanted.clamp(*SAMPLE_SIZE.start(), *SAMPLE_SIZE.end()).min(bright.len());
    (0..taken).map(move |k| bright[k * bright.len() / taken])
}

/// The sky-subtracted flux of `star` in the aperture. `rings` is scratch space.
fn aperture_flux(
    image: View<'_>,
    star: &Star,
    fwhm: f64,
    rings: &mut [Vec<f32>; RINGS],
) -> Option<f64> {
    let edges = RING_EDGES_FWHM.map(|edge| (edge * fwhm).powi(2));
    let (mut core, mut core_area) = (0.0, 0.0);
    rings.iter_mut().for_each(Vec::clear);
    let window = image.around([star.x, star.y], RING_EDGES_FWHM[RINGS] * fwhm);
    image.prefetch(window);
    for (x, y, value) in image.pixels(window) {
        let r2 = (x as f64 - star.x).powi(2) + (y as f64 - star.y).powi(2);
        match edges.iter().filter(|&&edge| r2 >= edge).count() {
            0 => (core, core_area) = (core + f64::from(value), core_area + 1.0),
            ring if ring <= RINGS && value.is_finite() => rings[ring - 1].push(value),
            _ => {}
        }
    }
    let sky = clipped_mean(&rings[RINGS - 1])?;
    let mut flux = core - sky * core_area;
    for (ring, edge) in rings[..RINGS - 1].iter().zip(edges.windows(2)) {
        flux += (clipped_mean(ring)? - sky) * std::f64::consts::PI * (edge[1] - edge[0]);
    }
    flux.is_finite().then_some(flux)
}

/// The mean within 3.5σ of the median. Both σ and the median come from at most 48 of the values.
fn clipped_mean(values: &[f32]) -> Option<f64> {
    let mut sample: Vec<f32> = values.iter().step_by(values.len() / 48 + 1).copied().collect();
    let (median, sigma) = stats::median_and_sigma(&mut sample)?;
    let kept = values.iter().map(|&v| f64::from(v)).filter(|v| (v - median).abs() <= 3.5 * sigma);
    let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Some(if count > 0.0 { sum / count } else { median })
}
