//! The steps from a file's pixels to calibrated ones.

use calibrate::{Calibration, Trim};
use fits_io::Reader;
use measure::Border;
use pixels::simd::vectorised;
use pixels::{Rect, Size, SourceError, TileSource};

/// Pixels that are tested together for one that needs a closer look.
const RUN: usize = 64;

/// A frame's pixels: trimmed, with NaN for the bad ones, and calibrated.
pub(crate) struct Layers {
    pub(super) raw: Trim<Reader>,
    /// The raw value from which pixels are saturated, if any of them is.
    pub(super) saturation: Option<f32>,
    pub(super) border: Option<Border>,
    /// The value with which another program has filled a gap.
    pub(super) filler: Option<f32>,
    /// The part of the overscan that was not trimmed off.
    pub(super) unlit: Rect,
    pub(super) mask: Option<Trim<Reader>>,
    pub(super) calibration: Calibration,
}

impl Layers {
    /// Turns the raw pixels of `rect` into calibrated ones.
    pub(super) fn correct(&self, rect: Rect, tile: &mut [f32]) -> Result<(), SourceError> {
        if let Some(border) = &self.border {
            border.blank(rect, tile);
        }
        if let Some(filler) = self.filler {
            tile.iter_mut()
                .for_each(|value| *value = if *value == filler { f32::NAN } else { *value });
        }
        let unlit = self.unlit.intersection(rect);
        for y in unlit.rows().filter(|_| unlit.width > 0) {
            tile[rect.index(unlit.x, y)..][..unlit.width].fill(f32::NAN);
        }
        if let Some(mask) = &self.mask {
            blank_masked(mask, rect, tile)?;
        }
        self.calibration.apply(rect, tile)
    }
}

impl TileSource for Layers {
    fn size(&self) -> Size {
        self.raw.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.raw.fill(rect, tile, saturated)?;
        if let Some(level) = self.saturation {
            find_saturated(tile, level, saturated);
        }
        self.correct(rect, tile)
    }
}

fn find_saturated(tile: &[f32], level: f32, saturated: &mut Vec<u32>) {
    vectorised(
        #[inline(always)]
        || {
            for (run, first) in tile.chunks(RUN).zip((0..).step_by(RUN)) {
                if run.iter().fold(false, |any, &value| any | (value >= level)) {
                    let indices = run.iter().zip(first..).filter(|&(&value, _)| value >= level);
                    saturated.extend(indices.map(|(_, index): (_, u32)| index));
                }
            }
        },
    );
}

fn blank_masked(mask: &dyn TileSource, rect: Rect, tile: &mut [f32]) -> Result<(), SourceError> {
    const ROWS: usize = 16;
    let mut flags = vec![0.0; rect.width * ROWS];
    for band in rect.bands(ROWS) {
        let flags = &mut flags[..band.area()];
        mask.fill(band, flags, &mut Vec::new())?;
        for (value, &flag) in tile[rect.index(band.x, band.y)..].iter_mut().zip(&*flags) {
            *value = if flag == 0.0 { *value } else { f32::NAN };
        }
    }
    Ok(())
}
