//! Cuts the overscan off.

use pixels::{Lent, Rect, Size, SourceError, TileSource};

use crate::error::Error;
use crate::section::Section;

/// Part of a source, as an image of its own.
#[derive(Clone, Debug)]
pub struct Trim<S> {
    source: S,
    kept: Rect,
}

impl<S: TileSource> Trim<S> {
    /// The pixels of `source` that lie in `kept`.
    pub fn new(source: S, kept: Rect) -> Result<Self, Error> {
        Ok(Self { kept: Section::from(kept).rect(source.size())?, source })
    }
}

impl<S: TileSource> TileSource for Trim<S> {
    fn size(&self) -> Size {
        self.kept.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        let shifted = Rect { x: rect.x + self.kept.x, y: rect.y + self.kept.y, ..rect };
        self.source.fill(shifted, tile, saturated)
    }

    fn in_place(&self) -> Option<Lent> {
        self.source.in_place().filter(|_| self.kept == self.source.size().rect())
    }
}
