//! The light that a Gaussian fit misses.
//!
//! Real stars have wings, and the share in them changes with the seeing. A flux scale from fits
//! alone would follow the seeing, so each frame's fluxes are corrected to a wide aperture.

use pixels::stats;

use crate::view::View;
use crate::{Seeing, Star};

/// The brightest stars that the correction is taken from, at most.
const SAMPLE: usize = 40;
/// Edges of the rings, in FWHM. Inside the first every pixel counts. Beyond it each ring counts
/// with its clipped mean, which leaves out neighbours and rays. The last ring is the sky.
const EDGES: [f64; 6] = [1.3, 1.6, 2.0, 2.5, 3.0, 4.0];
const RINGS: usize = EDGES.len() - 1;

/// Corrects the flux of all `stars`, which come brightest first.
pub(crate) fn correct_fluxes(image: View<'_>, seeing: &Seeing, stars: &mut [Star]) {
    let fwhm = (seeing.fwhm() / (1.0 - seeing.ellipticity).sqrt()).hypot(0.7);
    let mut rings = Default::default();
    let ratios: Vec<(f64, f64)> = (stars.iter().filter(|star| star.stellar))
        .filter_map(|star| {
            let ratio = wide_flux(image, star, fwhm, &mut rings)? / star.flux;
            // The wide aperture has about five times the noise of the fit.
            Some((ratio, (5.0 / star.snr).hypot(0.003)))
        })
        .take(SAMPLE)
        .collect();
    let Some(correction) = crate::scale::robust_mean(&ratios) else { return };
    // A correction that is mostly noise would do more harm than the wings.
    if correction.error < 0.05 && (0.8..2.0).contains(&correction.value) {
        stars.iter_mut().for_each(|star| star.flux *= correction.value);
    }
}

fn wide_flux(
    image: View<'_>,
    star: &Star,
    fwhm: f64,
    rings: &mut [Vec<f32>; RINGS],
) -> Option<f64> {
    let edges = EDGES.map(|edge| (edge * fwhm).powi(2));
    let (mut core, mut core_area) = (0.0, 0.0);
    rings.iter_mut().for_each(Vec::clear);
    for (x, y, value) in image.pixels(image.around([star.x, star.y], EDGES[RINGS] * fwhm)) {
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

fn clipped_mean(values: &[f32]) -> Option<f64> {
    let mut sample: Vec<f32> = values.iter().step_by(values.len() / 48 + 1).copied().collect();
    let (median, sigma) = stats::median_and_sigma(&mut sample)?;
    let kept = values.iter().map(|&v| f64::from(v)).filter(|v| (v - median).abs() <= 3.5 * sigma);
    let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Some(if count > 0.0 { sum / count } else { median })
}
