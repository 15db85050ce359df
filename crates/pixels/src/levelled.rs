//! The layer that takes a frame's sky off and brings it to a common scale.

use crate::{Mesh, Rect, Size, SourceError, TileSource};

/// (source − surface) · factor.
#[derive(Clone, Debug)]
pub struct Levelled<S> {
    source: S,
    surface: Mesh,
    factor: f32,
}

impl<S> Levelled<S> {
    /// `surface` covers the same image as `source`.
    pub fn new(source: S, surface: Mesh, factor: f32) -> Self {
        Self { source, surface, factor }
    }
}

impl<S: TileSource> TileSource for Levelled<S> {
    fn size(&self) -> Size {
        self.source.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.source.fill(rect, tile, saturated)?;
        self.surface.subtract_and_scale(rect, tile, self.factor);
        Ok(())
    }
}
