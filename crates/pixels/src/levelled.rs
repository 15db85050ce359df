//! The layer that takes a frame's sky off and brings it to a common scale.

use crate::{Mesh, Rect, Size, SourceError, TileSource};

/// Pixels read from the source at a time (256 KiB), so that all the layers find them in the L2
/// cache.
const BAND_PIXELS: usize = 64 << 10;

/// (source − surface) · factor · gain.
#[derive(Clone, Debug)]
pub struct Levelled<S> {
    source: S,
    surface: Mesh,
    factor: f32,
    gain: Option<Mesh>,
}

impl<S> Levelled<S> {
    /// `surface` covers the same image as `source`.
    pub fn new(source: S, surface: Mesh, factor: f32) -> Self {
        Self { source, surface, factor, gain: None }
    }

    /// With a further factor that varies over the image.
    pub fn with_gain(self, gain: Option<Mesh>) -> Self {
        Self { gain, ..self }
    }
}

impl<S: TileSource> Levelled<S> {
    /// `source` times `factor`, with nothing taken off.
    pub fn scaled(source: S, factor: f32) -> Self {
        let zero = Mesh::constant(source.size(), 0.0);
        Self::new(source, zero, factor)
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
        let (width, height) = (rect.width.max(1), BAND_PIXELS.div_ceil(rect.width.max(1)));
        for (values, y) in tile.chunks_mut(width * height).zip(rect.rows().step_by(height)) {
            let (band, known) = (Rect { y, height: values.len() / width, ..rect }, saturated.len());
            self.source.fill(band, values, saturated)?;
            saturated[known..].iter_mut().for_each(|index| *index += rect.index(rect.x, y) as u32);
            self.surface.subtract_and_scale(band, values, self.factor);
            self.gain.iter().for_each(|gain| gain.multiply(band, values));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::InMemory;

    #[test]
    fn a_slope_is_removed_out_to_the_edges() {
        let (size, rect) = (Size::new(101, 70), Rect::new(3, 0, 98, 70));
        let slope = |[x, y]: [f64; 2]| (100.0 + 0.25 * x - 0.5 * y) as f32;
        let mesh = Mesh::from_cells(size, Size::new(5, 4), |_| 0.0).map(|at, _| slope(at));
        let values = (0..size.area()).map(|i| slope([(i % 101) as f64, (i / 101) as f64]) + 1.0);
        let levelled = Levelled::new(InMemory::new(size, values.collect()), mesh, 2.0);
        let mut tile = vec![0.0; rect.area()];
        levelled.fill(rect, &mut tile, &mut Vec::new()).unwrap();
        assert!(tile.iter().all(|value| (value - 2.0).abs() < 1e-3));
    }
}
