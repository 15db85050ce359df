//! Makes masters fit for use: flats normalised, and dead and hot pixels turned into NaN.

use pixels::stats::{median, quantile};
use pixels::{Rect, Size, SourceError, TileSource, read};
use rayon::prelude::*;

use crate::error::Error;
use crate::pairwise::combine;
use crate::robust::{clipped_mean, level_and_noise};

/// A pixel is compared with the median of a square cell of this side: far wider than a bad column,
/// and narrower than vignetting or amplifier glow.
const CELL_SIDE_PX: usize = 16;
/// A cell is sampled at every third row and column. An odd step sees both odd and even columns.
const SAMPLE_STEP_PX: usize = 3;
/// A flat's pixel is dead below this fraction of its cell's median. Dust takes half the light at
/// most, so its shadows are kept.
const MIN_LOCAL_RESPONSE: f64 = 0.4;
/// A flat's pixel is unlit below this fraction of the flat's level. This masks regions that are
/// dark over whole cells, as behind a field stop.
const MIN_GLOBAL_RESPONSE: f64 = 0.1;
/// A dark's pixel is hot this many σ above its cell's median. Warm pixels, below that, subtract
/// well.
const HOT_PIXEL_SIGMAS: f64 = 10.0;
/// Bounds the rows and the columns read to find the level of a flat.
const MAX_LEVEL_SAMPLES_PER_AXIS: usize = 256;

/// The typical value of the lit part of a flat whose bias is off.
pub fn flat_level(flat: &dyn TileSource) -> Result<f64, Error> {
    let Size { width, height } = flat.size();
    let step = |length: usize| length.div_ceil(MAX_LEVEL_SAMPLES_PER_AXIS) | 1;
    let (mut row, mut samples) = (vec![0.0; width], Vec::new());
    for y in (step(height) / 2..height).step_by(step(height)) {
        flat.fill(Rect::new(0, y, width, 1), &mut row, &mut Vec::new())?;
        let chosen = row.iter().skip(step(width) / 2).step_by(step(width));
        samples.extend(chosen.filter(|value| value.is_finite()));
    }
    // A field stop may leave most of the detector dark, so find the lit part from the 90th
    // percentile and not the median.
    let bright = quantile(&mut samples, 0.9).ok_or(Error::UnlitFlat)?;
    samples.retain(|&value| f64::from(value) > MIN_GLOBAL_RESPONSE * bright);
    clipped_mean(&mut samples).filter(|&level| level > 0.0).ok_or(Error::UnlitFlat)
}

/// A flat divided by its [level](flat_level), with NaN for its dead pixels.
#[derive(Clone, Debug)]
pub struct NormalisedFlat<S> {
    flat: S,
    level: f64,
    dead_below: Cells<f32>,
}

impl<S: TileSource> NormalisedFlat<S> {
    /// Measures `flat`, whose bias and dark are off.
    pub fn new(flat: S) -> Result<Self, Error> {
        let level = flat_level(&flat)?;
        let dead_below = Cells::measure(&flat)?.map(|cell| {
            let surroundings = cell.map_or(level, |(median, _)| median);
            (MIN_LOCAL_RESPONSE * surroundings).max(MIN_GLOBAL_RESPONSE * level) as f32
        });
        Ok(Self { flat, level, dead_below })
    }

    /// What the flat is divided by.
    pub fn level(&self) -> f64 {
        self.level
    }
}

impl<S: TileSource> TileSource for NormalisedFlat<S> {
    fn size(&self) -> Size {
        self.flat.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], flags: &mut Vec<u32>) -> Result<(), SourceError> {
        self.flat.fill(rect, tile, flags)?;
        let level = self.level as f32;
        self.dead_below.apply(
            rect,
            tile,
            move |v, dead_below| if v < dead_below { f32::NAN } else { v / level },
        );
        Ok(())
    }
}

/// A dark with NaN for its hot pixels.
#[derive(Clone, Debug)]
pub struct MaskedDark<S> {
    dark: S,
    hot_above: Cells<f32>,
}

impl<S: TileSource> MaskedDark<S> {
    /// Measures `dark`, with or without its bias.
    pub fn new(dark: S) -> Result<Self, Error> {
        let cells = Cells::measure(&dark)?;
        let mut noises: Vec<f64> = cells.values.iter().flatten().map(|&(_, noise)| noise).collect();
        // A cell's few samples may understate its noise, so the median over all cells is a floor. A
        // cell's higher noise is kept, since under amplifier glow it is real.
        let typical = median(&mut noises).unwrap_or(0.0);
        let hot_above = cells.map(|cell| match cell {
            Some((median, noise)) => (median + HOT_PIXEL_SIGMAS * noise.max(typical)) as f32,
            None => f32::INFINITY,
        });
        Ok(Self { dark, hot_above })
    }
}

impl<S: TileSource> TileSource for MaskedDark<S> {
    fn size(&self) -> Size {
        self.dark.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], flags: &mut Vec<u32>) -> Result<(), SourceError> {
        self.dark.fill(rect, tile, flags)?;
        self.hot_above.apply(rect, tile, |v, hot_above| if v > hot_above { f32::NAN } else { v });
        Ok(())
    }
}

/// One value for each square cell of an image, row by row.
#[derive(Clone, Debug)]
struct Cells<T> {
    columns: usize,
    values: Vec<T>,
}

impl Cells<Option<(f64, f64)>> {
    /// The median and the noise of each cell that has data, reading one row of cells at a time.
    fn measure(source: &dyn TileSource) -> Result<Self, SourceError> {
        let size = source.size();
        // Cells at the far edges overlap their neighbours, so that each has a full set of samples.
        let span = |start: usize, length: usize| {
            let end = (start + CELL_SIDE_PX).min(length);
            end.saturating_sub(CELL_SIDE_PX)..end
        };
        let of_band = |y: usize| {
            let rows = span(y, size.height);
            let pixels = read::values(source, Rect::new(0, rows.start, size.width, rows.len()))?;
            let mut samples = Vec::new();
            let of_cell = |x: usize| {
                samples.clear();
                for row in pixels.chunks_exact(size.width).step_by(SAMPLE_STEP_PX) {
                    samples.extend(row[span(x, size.width)].iter().step_by(SAMPLE_STEP_PX));
                }
                level_and_noise(&mut samples)
            };
            Ok(Vec::from_iter((0..size.width).step_by(CELL_SIDE_PX).map(of_cell)))
        };
        let bands = (0..size.height).into_par_iter().step_by(CELL_SIDE_PX).map(of_band);
        let values = bands.collect::<Result<Vec<_>, SourceError>>()?.concat();
        Ok(Self { columns: size.width.div_ceil(CELL_SIDE_PX), values })
    }

    fn map(self, limit: impl Fn(Option<(f64, f64)>) -> f32) -> Cells<f32> {
        Cells { columns: self.columns, values: self.values.into_iter().map(limit).collect() }
    }
}

impl Cells<f32> {
    /// Replaces each pixel by `mask(pixel, its cell's value)`. The `mask` must own what it captures,
    /// or the loop is not vectorised.
    fn apply(&self, rect: Rect, tile: &mut [f32], mask: impl Fn(f32, f32) -> f32 + Copy) {
        let cells = rect.x / CELL_SIDE_PX..rect.columns().end.div_ceil(CELL_SIDE_PX);
        let mut limits = Vec::new();
        for (y, row) in rect.rows().zip(tile.chunks_exact_mut(rect.width.max(1))) {
            if y == rect.y || y % CELL_SIDE_PX == 0 {
                let values = &self.values[y / CELL_SIDE_PX * self.columns..][cells.clone()];
                limits = Vec::from_iter(values.iter().map(|&own| [own; CELL_SIDE_PX]));
            }
            combine(row, &limits.as_flattened()[rect.x % CELL_SIDE_PX..], mask);
        }
    }
}
