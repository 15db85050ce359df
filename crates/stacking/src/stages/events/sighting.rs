//! Finds what a frame shows at a place where it was rejected.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use pixels::{PIXEL_VARIANCE, Rect, SourceError, stats};

use super::rejection_map::Blob;
use super::shape::{has_new_star, has_star, is_struck};
use super::stamps::{Stamps, witnesses};
use crate::Warp;
use crate::patch::interior;
use crate::smoothing::Smoothing;

/// A ray makes a blob of at most so many runs: 12×12 pixels.
const MAX_RAY_RUNS: usize = 108;
/// The least S/N of a sighting under a star's filter. The stack rejects nothing much fainter.
const MIN_SNR: f64 = 8.0;
/// It also stands this many times over the scatter around it, unlike a ripple of a background that
/// was ill removed.
const MIN_CONTRAST: f64 = 5.0;
/// The aperture's radius, in the sigma of the softest frame. Seeing moves little light out of it.
const APERTURE_SIGMA: f64 = 3.0;
/// A sighting changes the flux in the aperture by at least this share. Less may be the seeing's
/// doing, or the flat's.
const MIN_FLUX_CHANGE: f64 = 0.15;
/// The aperture holds at least this share of the flux that the filter sees. Less is left by a star
/// that is only misshapen.
const MIN_APERTURE_SHARE: f64 = 0.5;
/// Its own filter halves the peak of a star. A ray's falls by more than this, with this many times
/// the rms allowed for.
const MAX_SHARPNESS: f64 = 2.7;
const PEAK_NOISE_SIGMA: f64 = 2.5;
/// Beyond this ratio of its axes, a sighting is a streak.
const MAX_AXIS_RATIO: f64 = 3.0;

/// Light that one frame has and the others lack, or the reverse.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub frame: usize,
    /// On the grid.
    pub position: [f64; 2],
    pub on_detector: [f64; 2],
    /// Its height under a star's filter, in the stack's units, and that over its noise. Both are
    /// negative for a lack of light.
    pub height: f64,
    pub snr: f64,
    /// Along its longer axis, in pixels.
    pub sigma: f64,
    pub shape: Shape,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    Star,
    Streak,
    /// Such as a comet, a ghost, or a wide hit by a particle.
    Other,
}

impl Sighting {
    pub fn distance(&self, [x, y]: [f64; 2]) -> f64 {
        ((self.position[0] - x).powi(2) + (self.position[1] - y).powi(2)).sqrt()
    }

    /// Whether the `other` lies at the same place on the detector.
    pub fn shares_pixels(&self, other: &Self) -> bool {
        let [dx, dy] = [0, 1].map(|k| self.on_detector[k] - other.on_detector[k]);
        dx * dx + dy * dy < self.sigma.powi(2)
    }
}

/// What `frame` shows in `blob`, where it was rejected. None if that is a ray, or only a star that
/// is misshapen or saturated.
pub(super) fn at(
    warps: &[Warp],
    frame: usize,
    Blob { rect: blob, runs }: Blob,
) -> Result<Option<Sighting>, SourceError> {
    // Most blobs are rays, and this spares the reading of the other frames.
    if runs <= MAX_RAY_RUNS && is_struck(&warps[frame], blob)? {
        return Ok(None);
    }
    let width = |index: usize| (warps[index].gridded.sigma().powi(2) + PIXEL_VARIANCE).sqrt();
    let aperture =
        APERTURE_SIGMA * witnesses(warps, frame, blob).map(width).fold(width(frame), f64::max);
    let rect = blob.grown(2 * aperture.ceil() as usize, warps[frame].gridded.grid_size());
    let stamps = Stamps::read(warps, frame, rect)?;
    let roundness = warps[frame].frame().least_sigma() / warps[frame].frame().sigma();
    let difference = Difference::new(&stamps, roundness * width(frame));
    // Saturation takes light from a star, and more in one frame than in the next.
    let signs = [(1.0, stamps.saturates[1]), (-1.0, stamps.saturates != [false; 2])];
    let mut signs = signs.into_iter().filter(|&(_, is_doubtful)| !is_doubtful);
    let Some(mut seen) =
        signs.find_map(|(sign, _)| difference.sighting(warps, frame, blob, sign, aperture))
    else {
        return Ok(None);
    };
    let (own, size) = (&warps[frame], warps[frame].gridded.grid_size());
    if runs > MAX_RAY_RUNS && is_struck(own, size.around(seen.position, 2.0 * width(frame)))? {
        return Ok(None);
    }
    let is_star = || match witnesses(warps, frame, blob).next() {
        // A star that has faded is whole only in the others.
        Some(other) if seen.height < 0.0 => has_star(&warps[other], seen.position),
        _ => Ok(has_star(own, seen.position)? || has_new_star(own, seen.position, &stamps)?),
    };
    if seen.shape == Shape::Other && is_star()? {
        seen.shape = Shape::Star;
    }
    Ok(Some(seen))
}

/// A frame less the others, over `rect` of the grid. Missing pixels count as no difference.
struct Difference {
    rect: Rect,
    values: Vec<f32>,
    /// The others' light over their sky.
    usual: Vec<f32>,
    /// `values` under the filter of the frame's stars, over `inside` of the grid.
    smooth: Vec<f32>,
    inside: Rect,
    /// Of the filter, in pixels.
    sigma: f64,
    /// Of one of `values`, and of one of `smooth`.
    rms: [f64; 2],
}

impl Difference {
    fn new(stamps: &Stamps, sigma: f64) -> Self {
        let over_sky = |values: Vec<f32>| {
            let sky = stats::sampled_median_and_sigma(&values).unwrap_or_default().0 as f32;
            Vec::from_iter(values.into_iter().map(|v| if v.is_nan() { 0.0 } else { v - sky }))
        };
        let (rect, filter) = (stamps.rect, Smoothing::new(sigma));
        let (values, inside) =
            (over_sky(stamps.difference().collect()), interior(rect.size(), filter.radius()));
        Self {
            smooth: filter.apply(&values, rect.size(), inside, 1),
            inside: Rect { x: rect.x + inside.x, y: rect.y + inside.y, ..inside },
            usual: over_sky(stamps.others.values().to_vec()),
            rms: [stamps.rms, stamps.rms * filter.noise_gain()],
            rect,
            values,
            sigma,
        }
    }

    /// The greatest excess of this `sign` within `blob`, if it is a source.
    fn sighting(
        &self,
        warps: &[Warp],
        frame: usize,
        blob: Rect,
        sign: f64,
        aperture: f64,
    ) -> Option<Sighting> {
        let smooth = |(x, y): Pixel| sign * f64::from(self.smooth[self.inside.index(x, y)]);
        let top = blob
            .intersection(self.inside)
            .pixels()
            .max_by(|&a, &b| smooth(a).total_cmp(&smooth(b)))?;
        let (height, snr) = (smooth(top), smooth(top) / self.rms[1]);
        let within = |radius: f64| {
            let squared =
                move |(x, y): Pixel| (x.abs_diff(top.0).pow(2) + y.abs_diff(top.1).pow(2)) as f64;
            let near = self.rect.pixels().filter(move |&pixel| squared(pixel) <= radius * radius);
            near.map(|(x, y)| self.rect.index(x, y))
        };
        let excess = |index: usize| sign * f64::from(self.values[index]);
        let flux: f64 = within(aperture).map(excess).sum();
        let usual: f64 = within(aperture).map(|index| f64::from(self.usual[index])).sum();
        let as_star = 4.0 * PI * self.sigma * self.sigma * height;
        let peak = within(2.0 * self.sigma + 1.0).map(excess).fold(0.0, f64::max);
        let (_, scatter) = stats::sampled_median_and_sigma(&self.smooth)?;
        let is_source = snr > MIN_SNR
            && height > MIN_CONTRAST * scatter
            && flux > (MIN_FLUX_CHANGE * usual).max(MIN_APERTURE_SHARE * as_star)
            && peak - PEAK_NOISE_SIGMA * self.rms[0] < MAX_SHARPNESS * height;
        if !is_source {
            return None;
        }
        let over_half = self.inside.pixels().map(|pixel| (pixel, smooth(pixel) - height / 2.0));
        let upper_half = joined_to(top, over_half.filter(|&(_, excess)| excess > 0.0).collect());
        let (position, [major, minor]) = moments(&upper_half);
        // Over half its height, a Gaussian has a fifth of its variance. The filter has added its
        // own.
        let sigma = (5.0 * major - self.sigma * self.sigma).sqrt().max(self.sigma);
        let is_long = major > MAX_AXIS_RATIO.powi(2) * minor.max(PIXEL_VARIANCE);
        let shape =
            if is_long && sign * flux > usual.max(0.0) { Shape::Streak } else { Shape::Other };
        let on_detector = warps[frame].gridded.transform.apply(position);
        Some(Sighting {
            frame,
            position,
            on_detector,
            height: sign * height,
            snr: sign * snr,
            sigma,
            shape,
        })
    }
}

/// A column and a row of the grid.
type Pixel = (usize, usize);

/// Those of the weighted `pixels` that touch the `first`, directly or through others.
fn joined_to(first: Pixel, mut pixels: BTreeMap<Pixel, f64>) -> Vec<(Pixel, f64)> {
    let (mut joined, mut open) = (Vec::new(), vec![first]);
    while let Some((x, y)) = open.pop() {
        if let Some(weight) = pixels.remove(&(x, y)) {
            joined.push(((x, y), weight));
            open.extend([(x + 1, y), (x.wrapping_sub(1), y), (x, y + 1), (x, y.wrapping_sub(1))]);
        }
    }
    joined
}

/// The centroid of weighted `pixels`, and their variances along the major and the minor axis.
fn moments(pixels: &[(Pixel, f64)]) -> ([f64; 2], [f64; 2]) {
    let total: f64 = pixels.iter().map(|(_, weight)| weight).sum();
    let mean = |term: &dyn Fn(f64, f64) -> f64| {
        let terms = pixels.iter().map(|&((x, y), weight)| weight * term(x as f64, y as f64));
        terms.sum::<f64>() / total
    };
    let (x0, y0) = (mean(&|x, _| x), mean(&|_, y| y));
    let (xx, yy) = (mean(&|x, _| (x - x0).powi(2)), mean(&|_, y| (y - y0).powi(2)));
    let spread = ((xx - yy) / 2.0).hypot(mean(&|x, y| (x - x0) * (y - y0)));
    ([x0, y0], [(xx + yy) / 2.0 + spread, (xx + yy) / 2.0 - spread])
}
