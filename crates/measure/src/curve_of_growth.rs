//! One frame's aperture correction, from the curves of growth of its bright stars.
//!
//! Real stars have wings that a Gaussian fit misses, and the share in them changes with the seeing.
//! A flux scale from fits alone would follow the seeing, so they are corrected to an aperture of
//! radius 2.6 FWHM.

use std::ops::RangeInclusive;

use pixels::stats;

use crate::scale::{RATIO_ERROR_FLOOR, Scale, robust_mean};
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
const CLIP_SIGMA: f64 = 3.5;
/// Sharper stars get the aperture of this FWHM, since their wings come from the instrument and do
/// not shrink with the seeing.
const MIN_FWHM_PX: f64 = 2.5;
/// A source under this share of a star's flux is no neighbour: clipping deals with it.
const MIN_NEIGHBOUR_SHARE: f64 = 0.1;
/// The share of the sky ring that must be clear of neighbours.
const MIN_CLEAR_SHARE: f64 = 0.15;

/// The aperture of one frame's stars.
pub(crate) struct Aperture {
    fwhm: f64,
    /// As [`RING_EDGES_FWHM`].
    edges: &'static [f64],
    /// A ring's pixels count down to this many sigma under its median.
    low_clip: f64,
    /// Scratch space for the pixels of each ring.
    rings: Vec<Vec<f32>>,
}

/// The robust mean of the aperture flux over the fitted flux, for `stars` that each come with their
/// [`Aperture::parts`].
pub(crate) fn correction(stars: impl IntoIterator<Item = (Star, Vec<f64>)>) -> Option<Scale> {
    let ratio = |(star, parts): (Star, Vec<f64>)| (parts.iter().sum::<f64>() / star.flux, star.snr);
    let mut ratios = Vec::from_iter(stars.into_iter().map(ratio));
    let median = stats::median(&mut Vec::from_iter(ratios.iter().map(|r| r.0)))?;
    let deviations = ratios.iter().map(|(ratio, snr)| (ratio - median).abs() * snr);
    let median_deviation = stats::median(&mut Vec::from_iter(deviations))?;
    let noise = (stats::SIGMA_PER_MAD * median_deviation).max(APERTURE_NOISE_RATIO);
    ratios.iter_mut().for_each(|sample| sample.1 = (noise / sample.1).hypot(RATIO_ERROR_FLOOR));
    let correction = robust_mean(&ratios)?;
    // A correction that is mostly noise would do more harm than the wings.
    (correction.error < 0.05 && (0.8..2.0).contains(&correction.value)).then_some(correction)
}

/// Bright stars from `sources`, which come brightest first. They are spread evenly
/// over the rows: taking only the very brightest would favour those whose fitted flux errs high.
pub(crate) fn sample(sources: &[Star]) -> Vec<Star> {
    let mut bright: Vec<&Star> = sources.iter().filter(|star| star.stellar).collect();
    let (least, snr) =
        bright.get(SAMPLE_SIZE.start() / 2).map_or((0.0, 1.0), |s| (0.25 * s.flux, s.snr));
    bright.retain(|star| star.flux > least);
    bright.sort_by(|a, b| a.y.total_cmp(&b.y));
    let wanted = (APERTURE_NOISE_RATIO / snr / TARGET_ERROR).powi(2) as usize;
    let taken = wanted.clamp(*SAMPLE_SIZE.start(), *SAMPLE_SIZE.end()).min(bright.len());
    (0..taken).map(|k| *bright[k * bright.len() / taken]).collect()
}

impl Aperture {
    pub fn new(seeing: &Seeing) -> Self {
        Self { low_clip: CLIP_SIGMA, ..Self::for_residuals(seeing, &RING_EDGES_FWHM) }
    }

    /// For stars from which a model has been taken. A neighbour only adds light, so low pixels are
    /// the model's errors, and count.
    pub fn for_residuals(seeing: &Seeing, edges: &'static [f64]) -> Self {
        let fwhm = (seeing.fwhm() / (1.0 - seeing.ellipticity).sqrt()).max(MIN_FWHM_PX);
        Self { fwhm, edges, low_clip: f64::INFINITY, rings: vec![Vec::new(); edges.len() - 1] }
    }

    /// The outer radius of the sky ring, in pixels.
    pub fn reach(&self) -> f64 {
        self.edges[self.rings.len()] * self.fwhm
    }

    /// The sky-subtracted flux of `star` in the core, and in each ring. It is one of `sources`, and
    /// lies at `centre` of the `image`. None if its neighbours leave no sky.
    ///
    /// The rings leave out the pixels at which a neighbour's wings outshine the star's own. They
    /// would raise the sky, and so lower the correction as the seeing grows.
    pub fn parts(
        &mut self,
        image: View<'_>,
        centre: [f64; 2],
        star: &Star,
        sources: &[Star],
    ) -> Option<Vec<f64>> {
        let edges = Vec::from_iter(self.edges.iter().map(|edge| (edge * self.fwhm).powi(2)));
        let (neighbours, mut core, mut core_area) = (self.neighbours(star, sources), 0.0, 0.0);
        let (window, rings) = (image.size.around(centre, self.reach()), &mut self.rings);
        let count = rings.len();
        rings.iter_mut().for_each(Vec::clear);
        image.prefetch(window);
        for (x, y, value) in image.pixels(window) {
            let (dx, dy) = (x as f64 - centre[0], y as f64 - centre[1]);
            let r2 = dx * dx + dy * dy;
            let is_fainter = |&([x, y], ratio): &([f64; 2], f64)| {
                (dx - x).powi(2) + (dy - y).powi(2) > ratio * r2
            };
            match edges.iter().filter(|&&edge| r2 >= edge).count() {
                0 => (core, core_area) = (core + f64::from(value), core_area + 1.0),
                ring if ring <= count && value.is_finite() && neighbours.iter().all(is_fainter) => {
                    rings[ring - 1].push(value);
                }
                _ => {}
            }
        }
        let area = |ring: usize| std::f64::consts::PI * (edges[ring + 1] - edges[ring]);
        let sky = Some(&rings[count - 1])
            .filter(|sky| sky.len() as f64 > MIN_CLEAR_SHARE * area(count - 1));
        let sky = clipped_mean(sky?, self.low_clip)?;
        let mut parts = vec![core - sky * core_area];
        for (index, ring) in rings[..count - 1].iter().enumerate() {
            parts.push((clipped_mean(ring, self.low_clip)? - sky) * area(index));
        }
        parts.iter().all(|part| part.is_finite()).then_some(parts)
    }

    /// The offset of each source near `star`, and the ratio of the squared distances from the two
    /// at which their wings are equal. Wings fall as about r⁻⁴.
    fn neighbours(&self, star: &Star, sources: &[Star]) -> Vec<([f64; 2], f64)> {
        let bright = sources.iter().take_while(|s| s.flux > MIN_NEIGHBOUR_SHARE * star.flux);
        let others = bright.filter(|other| other.position() != star.position());
        let near = others.filter(|other| other.is_within(2.0 * self.reach(), star.position()));
        near.map(|other| ([other.x - star.x, other.y - star.y], (other.flux / star.flux).sqrt()))
            .collect()
    }
}

/// The mean from `low_clip` σ under the median to [`CLIP_SIGMA`] over it. Both σ and the median come
/// from at most 48 of the values.
fn clipped_mean(values: &[f32], low_clip: f64) -> Option<f64> {
    let mut sample: Vec<f32> = values.iter().step_by(values.len() / 48 + 1).copied().collect();
    let (median, sigma) = stats::median_and_sigma(&mut sample)?;
    let is_outlier = |v: f64| v - median > CLIP_SIGMA * sigma || median - v > low_clip * sigma;
    let kept = values.iter().map(|&v| f64::from(v)).filter(|&v| !is_outlier(v));
    let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Some(if count > 0.0 { sum / count } else { median })
}
