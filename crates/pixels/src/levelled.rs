//! The layer that takes a frame's sky off and brings it to a common scale.

use crate::{Mesh, Rect, Size, SourceError, TileSource};

/// Pixels taken from the source at a time, so that all the layers find them in the L2 cache.
const BAND: usize = 64 << 10;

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
        let (width, height) = (rect.width.max(1), BAND.div_ceil(rect.width.max(1)));
        for (values, y) in tile.chunks_mut(width * height).zip(rect.rows().step_by(height)) {
            let (band, known) = (Rect { y, height: values.len() / width, ..rect }, saturated.len());
            self.source.fill(band, values, saturated)?;
            saturated[known..].iter_mut().for_each(|index| *index += rect.index(rect.x, y) as u32);
            self.surface.level(band, values, self.factor);
        }
        Ok(())
    }
}
