//! Finds the trails in a stack of two frames, which cannot outvote each other.
//!
//! Whatever is long, straight and in one frame only is a trail.

use pixels::{Rect, Size, SourceError, Strip, read, stats};
use rayon::prelude::*;

use crate::{Context, Error, Warp, coverage};

/// The side of a bin, in the stars' sigma and at least in pixels: about a trail's width.
const BIN_SIGMA: f64 = 2.5;
const MIN_BIN_PIXELS: usize = 4;
/// A bin is marked if one frame passes the other by this many times the rms of their difference.
const MARK_SIGMA: f64 = 3.0;
/// And by this share of the other's light besides, since unlike seeing moves that much of a star's.
const STAR_TOLERANCE: f32 = 0.5;
/// A trail ends sideways where its median falls under this share of a bin's rms.
const EDGE_SIGMA: f64 = 0.3;
/// A trail's wings are sought out to this many bins from its middle.
const MAX_HALF_WIDTH_BINS: u8 = 12;
/// A faint trail is followed past its marks in steps of this many bins, while it keeps this many
/// times a bin's rms. The last step covers where it fades or leaves the frame.
const STEP_BINS: u8 = 6;
const MIN_FOLLOWED_SIGMA: f64 = 0.8;
/// Pixels that one thread reads at a time.
const BAND_PIXELS: usize = 1 << 17;

/// The trails in each of two frames, on the grid.
pub(crate) fn of_pair(pair: [&Warp; 2], context: &Context<'_>) -> Result<[Vec<Strip>; 2], Error> {
    let sigma = pair[0].gridded.sigma().max(pair[1].gridded.sigma());
    let side = ((BIN_SIGMA * sigma).round() as usize).max(MIN_BIN_PIXELS);
    let area = coverage::area(pair.map(|warp| &warp.gridded));
    let (size, origin) = (area.size(), [area.x, area.y].map(|at| at as f64));
    let bins = Size::new(size.width.div_ceil(side), size.height.div_ceil(side));
    let means = [binned(pair[0], area, side, context)?, binned(pair[1], area, side, context)?];
    let rms =
        pair.iter().map(|warp| warp.gridded.sky_variance().wide).sum::<f64>().sqrt() / side as f64;
    Ok([0, 1].map(|own| {
        let (own, other) = (&means[own], &means[1 - own]);
        let is_marked = |&i: &usize| {
            f64::from(own[i] - other[i] - STAR_TOLERANCE * other[i].max(0.0)) > MARK_SIGMA * rms
        };
        let marked = (0..bins.area()).filter(is_marked);
        let mut marked =
            Vec::from_iter(marked.map(|i| [(i % bins.width) as f64, (i / bins.width) as f64]));
        let excess = |at: [f64; 2]| {
            let index = bins
                .holds(at)
                .then(|| bins.rect().index(at[0].round() as usize, at[1].round() as usize))?;
            Some(f64::from(own[index] - other[index]) / rms).filter(|excess| excess.is_finite())
        };
        let in_pixels = |streak: Strip| {
            let ends = ends(streak, excess);
            Strip {
                ends: ends
                    .map(|end| [0, 1].map(|k| origin[k] + (end[k] + 0.5) * side as f64 - 0.5)),
                half_width: half_width(streak, excess) * side as f64,
            }
        };
        measure::take_streaks(&mut marked).into_iter().map(in_pixels).collect()
    }))
}

/// The ends of the trail on which `streak` lies, from its `excess` in sigma.
fn ends(streak: Strip, excess: impl Fn([f64; 2]) -> Option<f64>) -> [[f64; 2]; 2] {
    [(0.0, -1.0), (streak.length(), 1.0)].map(|(mut along, way): (f64, f64)| {
        let goes_on = |from: f64| {
            let next =
                (1..=STEP_BINS).filter_map(|k| excess(streak.at([from + way * f64::from(k), 0.0])));
            stats::median(&mut Vec::from_iter(next)).is_some_and(|level| level > MIN_FOLLOWED_SIGMA)
        };
        while goes_on(along) {
            along += way * f64::from(STEP_BINS);
        }
        streak.at([along + way * f64::from(STEP_BINS), 0.0])
    })
}

/// The distance from `streak`, in bins, at which its `excess` in sigma has faded on both sides.
fn half_width(streak: Strip, excess: impl Fn([f64; 2]) -> Option<f64>) -> f64 {
    let has_faded = |across: f64| {
        let along = (0..=streak.length() as u32)
            .filter_map(|along| excess(streak.at([along.into(), across])));
        stats::median(&mut Vec::from_iter(along)).is_none_or(|median| median < EDGE_SIGMA)
    };
    let mut distances = (1..MAX_HALF_WIDTH_BINS).map(f64::from);
    distances
        .find(|&distance| has_faded(distance) && has_faded(-distance))
        .unwrap_or(MAX_HALF_WIDTH_BINS.into())
}

/// The means of the pixels with data in square bins of this `side`, over an `area` of the grid.
fn binned(
    warp: &Warp,
    area: Rect,
    side: usize,
    context: &Context<'_>,
) -> Result<Vec<f32>, SourceError> {
    let (source, size) = (warp.pixels(true), area.size());
    let of_band = |band: Rect| -> Result<Vec<f32>, SourceError> {
        context.check_cancelled()?;
        let values = read::values(&*source, Rect { x: area.x, y: area.y + band.y, ..band })?;
        let mean = |bin: Rect| {
            let pixels = bin.rows().flat_map(|y| &values[band.index(bin.x, y)..][..bin.width]);
            let (sum, count) =
                pixels.filter(|v| !v.is_nan()).fold((0.0, 0.0), |(sum, n), v| (sum + v, n + 1.0));
            sum / count
        };
        Ok(band.split(Size::new(side, side)).map(mean).collect())
    };
    let bands =
        Vec::from_iter(size.rect().bands(BAND_PIXELS.div_ceil(size.width).next_multiple_of(side)));
    Ok(bands.into_par_iter().map(of_band).collect::<Result<Vec<_>, _>>()?.concat())
}
