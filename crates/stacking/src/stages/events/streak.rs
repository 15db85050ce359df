//! Tells a trail from the other lines along which a frame is rejected, such as its edge.

use std::f64::consts::{PI, SQRT_2};

use pixels::{SourceError, Strip, stats};

use super::stamps::Stamps;
use crate::Warp;

/// The shares of its length at which a streak is looked at. Two must show a trail.
const PROBES: [f64; 3] = [0.2, 0.5, 0.8];
/// Its profile is taken in bands of this many pixels, out to so many of the stars' sigma beyond
/// the rejected pixels.
const BAND_PIXELS: f64 = 2.0;
const FLANK_SIGMA: f64 = 6.0;
/// A trail stands this many errors over both its flanks.
const MIN_CONTRAST_SIGMA: f64 = 6.0;

/// Whether `frame` has a ridge of light along `streak` that the others lack.
pub(super) fn is_trail(warps: &[Warp], frame: usize, streak: Strip) -> Result<bool, SourceError> {
    let gridded = &warps[frame].gridded;
    let reach = streak.half_width + FLANK_SIGMA * gridded.sigma().max(1.0);
    let mut ridges = 0;
    for along in PROBES.map(|share| share * streak.length()) {
        let ends = [along - reach, along + reach].map(|along| streak.at([along, 0.0]));
        let rect = gridded.grid_size().around(streak.at([along, 0.0]), SQRT_2 * reach);
        if rect.area() > 0 {
            let square = Strip { ends, half_width: reach };
            ridges += usize::from(has_ridge(&Stamps::read(warps, frame, rect)?, square));
        }
    }
    Ok(2 * ridges > PROBES.len())
}

/// Whether the difference of `stamps` has a ridge along a `square`.
fn has_ridge(stamps: &Stamps, square: Strip) -> bool {
    let (reach, coordinates) = (square.half_width, square.coordinates());
    let mut bands = vec![Vec::new(); (2.0 * reach / BAND_PIXELS).ceil() as usize];
    let width = 2.0 * reach / bands.len() as f64;
    for ((x, y), value) in stamps.rect.pixels().zip(stamps.difference()) {
        let [along, across] = coordinates([x as f64, y as f64]);
        let is_inside = (along - reach).abs() < reach && across.abs() < reach;
        if let Some(band) = bands.get_mut(((across + reach) / width) as usize) {
            band.extend((is_inside && !value.is_nan()).then_some(value));
        }
    }
    // A band with under half of its pixels lies along an edge, or in a gap.
    let full = width * 2.0 * reach;
    let level =
        |band: &mut Vec<f32>| stats::median(band).filter(|_| band.len() as f64 > full / 2.0);
    let levels = Vec::from_iter(bands.iter_mut().map(level));
    let [Some(left), middle @ .., Some(right)] = &levels[..] else { return false };
    let top = middle.iter().flatten().copied().fold(f64::NEG_INFINITY, f64::max);
    // Each median has √(π/2) of a mean's error, and there are two in the difference.
    top - left.max(*right) > MIN_CONTRAST_SIGMA * stamps.rms * (PI / full).sqrt()
}
