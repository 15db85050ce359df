//! The steps from an exposure's raw pixels to calibrated ones, with NaN for the bad.

use std::ops::Range;
use std::sync::Arc;

use calibrate::Patchwork;
use measure::Border;
use notices::Notice;
use pixels::simd::vectorised;
use pixels::{Rect, Size, SourceError, TileSource};

use crate::Exposure;

/// Pixels that one vectorised comparison clears of saturation. Only a run that fails is listed.
const SCAN_RUN: usize = 64;
/// Rows of the mask that are held at a time, so that it needs no buffer as large as a tile.
const MASK_ROWS: usize = 16;

/// The defects that the pixels have shown.
pub(crate) struct Defects {
    /// The raw value from which pixels are saturated, if any of them is.
    pub saturation: Option<f32>,
    pub border: Option<Border>,
    /// The value with which another program has filled a gap.
    pub gap_value: Option<f32>,
    /// The row-major indices, in rising order, of the pixels that are bad in every frame.
    pub hot_pixels: Arc<[u32]>,
    /// The values of the variance plane at good pixels, if it marks any bad ones.
    pub usable_variances: Option<Range<f32>>,
    /// What calibration has left of the levels of the amplifiers.
    pub steps: Patchwork<f32>,
}

impl Defects {
    /// Reads the calibrated pixels of `exposure`, as [`TileSource::fill`] does.
    pub fn fill(
        &self,
        exposure: &Exposure,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        exposure.read(rect, tile, saturated)?;
        if let Some(level) = self.saturation {
            find_saturated(tile, level, saturated);
        }
        self.correct(exposure, rect, tile)
    }

    /// Whether [`Self::correct`] may blank a pixel of `exposure`.
    pub fn blanks_any(&self, exposure: &Exposure) -> bool {
        let Self { border, gap_value, hot_pixels, usable_variances, saturation: _, steps: _ } =
            self;
        border.is_some()
            || gap_value.is_some()
            || !hot_pixels.is_empty()
            || usable_variances.is_some()
            || exposure.mask.is_some()
            || exposure.overscan.area() > 0
    }

    /// Blanks the bad pixels among the raw ones of `rect`, and calibrates the rest.
    pub fn correct(
        &self,
        exposure: &Exposure,
        rect: Rect,
        tile: &mut [f32],
    ) -> Result<(), SourceError> {
        if let Some(border) = &self.border {
            border.blank(rect, tile);
        }
        if let Some(gap) = self.gap_value {
            tile.iter_mut()
                .for_each(|value| *value = if *value == gap { f32::NAN } else { *value });
        }
        let overscan = exposure.overscan.intersection(rect);
        for y in overscan.rows().filter(|_| overscan.width > 0) {
            tile[rect.index(overscan.x, y)..][..overscan.width].fill(f32::NAN);
        }
        if let Some(mask) = &exposure.mask {
            blank_masked(mask, |flag| flag == 0.0, rect, tile)?;
        }
        if let (Some(plane), Some(usable)) = (&exposure.variance, &self.usable_variances) {
            blank_masked(&plane.pixels, |value| usable.contains(&value), rect, tile)?;
        }
        blank_listed(&self.hot_pixels, exposure.size(), rect, tile);
        exposure.calibration.apply(rect, tile)?;
        self.level(rect, tile);
        exposure.pattern.as_ref().map_or(Ok(()), |pattern| pattern.subtract(rect, tile))
    }

    /// Takes the steps off the calibrated pixels of `rect`.
    pub fn level(&self, rect: Rect, tile: &mut [f32]) {
        self.steps.apply(rect, tile, |row, level| row.iter_mut().for_each(|value| *value -= level));
    }
}

/// Refuses a `mask` that is not for an image of this `size`.
pub(crate) fn check_mask(mask: Option<&dyn TileSource>, size: Size) -> Result<(), Notice> {
    match mask.map(TileSource::size).filter(|&mask| mask != size) {
        Some(mask) => Err(Notice::BadMask(format!("it is {size} and its mask {mask}"))),
        None => Ok(()),
    }
}

fn find_saturated(tile: &[f32], level: f32, saturated: &mut Vec<u32>) {
    vectorised(
        #[inline(always)]
        || {
            for (run, first) in tile.chunks(SCAN_RUN).zip((0..).step_by(SCAN_RUN)) {
                if run.iter().fold(false, |any, &value| any | (value >= level)) {
                    let indices = run.iter().zip(first..).filter(|&(&value, _)| value >= level);
                    saturated.extend(indices.map(|(_, index): (_, u32)| index));
                }
            }
        },
    );
}

fn blank_listed(indices: &[u32], image: Size, rect: Rect, tile: &mut [f32]) {
    let from = |y: usize| indices.partition_point(|&index| (index as usize) < y * image.width);
    for &index in &indices[from(rect.y)..from(rect.rows().end)] {
        let (x, y) = (index as usize % image.width, index as usize / image.width);
        if rect.columns().contains(&x) {
            tile[rect.index(x, y)] = f32::NAN;
        }
    }
}

fn blank_masked(
    mask: &dyn TileSource,
    is_good: impl Fn(f32) -> bool,
    rect: Rect,
    tile: &mut [f32],
) -> Result<(), SourceError> {
    let mut flags = vec![0.0; rect.width * MASK_ROWS];
    for band in rect.bands(MASK_ROWS) {
        let flags = &mut flags[..band.area()];
        mask.fill(band, flags, &mut Vec::new())?;
        for (value, &flag) in tile[rect.index(band.x, band.y)..].iter_mut().zip(&*flags) {
            *value = if is_good(flag) { *value } else { f32::NAN };
        }
    }
    Ok(())
}
