//! The bias level of one readout, from pixels that saw no light.

use pixels::{Rect, Size, TileSource};

use crate::error::Error;
use crate::robust::clipped_mean;
use crate::section::Section;

/// How closely the overscan is followed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OverscanMode {
    /// A level for each row; or for each column, if the strip is at the top or the bottom.
    #[default]
    ByRow,
    /// One level for the frame.
    Level,
}

/// The level to subtract from each pixel of one frame.
#[derive(Clone, Debug)]
pub struct Overscan {
    size: Size,
    mean: f64,
    /// One for each row, or else for each column.
    levels: Vec<f32>,
    by_row: bool,
}

impl Overscan {
    /// Measures `strip` in the untrimmed frame `source`, by clipped means.
    pub fn measure(
        source: &dyn TileSource,
        strip: Rect,
        mode: OverscanMode,
    ) -> Result<Self, Error> {
        let size = source.size();
        let strip = Section::from(strip).rect(size)?;
        let mut pixels = vec![0.0; strip.area()];
        source.fill(strip, &mut pixels, &mut Vec::new())?;

        // A strip that spans more of the height than of the width, as fractions, gives row levels.
        let by_row = strip.height * size.width >= strip.width * size.height;
        let (covered, lines) =
            if by_row { (strip.rows(), size.height) } else { (strip.columns(), size.width) };
        let line = |index: usize| -> Vec<f32> {
            match by_row {
                true => pixels[index * strip.width..][..strip.width].to_vec(),
                false => pixels[index..].iter().step_by(strip.width).copied().collect(),
            }
        };
        let measured: Vec<Option<f32>> =
            (0..covered.len()).map(|i| clipped_mean(&mut line(i)).map(|m| m as f32)).collect();
        let mut valid = measured.iter().flatten().copied().collect();
        let mean = clipped_mean(&mut valid).ok_or(Error::EmptyOverscan)?;
        // Lines beyond the strip take the level of its nearest end.
        let level = |index: usize| {
            let nearest = index.clamp(covered.start, covered.end - 1) - covered.start;
            measured[nearest].filter(|_| mode == OverscanMode::ByRow).unwrap_or(mean as f32)
        };
        Ok(Self { size, mean, levels: (0..lines).map(level).collect(), by_row })
    }

    /// The same levels, in the coordinates of the frame once it is trimmed to `kept`.
    pub fn trimmed(&self, kept: Rect) -> Result<Self, Error> {
        let kept = Section::from(kept).rect(self.size)?;
        let lines = if self.by_row { kept.rows() } else { kept.columns() };
        Ok(Self { size: kept.size(), levels: self.levels[lines].to_vec(), ..*self })
    }

    /// The typical level, in the units of the pixels.
    pub fn level(&self) -> f64 {
        self.mean
    }

    pub(crate) fn size(&self) -> Size {
        self.size
    }

    #[inline(always)]
    pub(crate) fn subtract(&self, rect: Rect, tile: &mut [f32]) {
        for (y, row) in rect.rows().zip(tile.chunks_exact_mut(rect.width)) {
            if self.by_row {
                let level = self.levels[y];
                row.iter_mut().for_each(|value| *value -= level);
            } else {
                let levels = &self.levels[rect.columns()];
                row.iter_mut().zip(levels).for_each(|(value, level)| *value -= level);
            }
        }
    }
}
