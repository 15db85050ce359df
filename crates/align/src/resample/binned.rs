//! Sums blocks of pixels, for a frame whose pixels are much finer than the output's.
//!
//! Interpolation alone would skip most of them, and lose their signal.

use pixels::{Rect, Size, SourceError, TileSource};

pub(super) struct Binned<S> {
    pub source: S,
    pub factor: usize,
}

impl<S: TileSource> TileSource for Binned<S> {
    fn size(&self) -> Size {
        let Size { width, height } = self.source.size();
        Size::new(width / self.factor, height / self.factor)
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        let k = self.factor;
        if k == 1 {
            return self.source.fill(rect, tile, saturated);
        }
        let (mut band, mut band_saturated) = (vec![0.0; rect.width * k * k], Vec::new());
        for (row, sums) in tile.chunks_exact_mut(rect.width.max(1)).enumerate() {
            let fine = Rect::new(rect.x * k, (rect.y + row) * k, rect.width * k, k);
            self.source.fill(fine, &mut band, &mut band_saturated)?;
            sums.fill(0.0);
            for line in band.chunks_exact(fine.width) {
                for (sum, block) in sums.iter_mut().zip(line.chunks_exact(k)) {
                    *sum += block.iter().sum::<f32>();
                }
            }
            let binned = |index: u32| (row * rect.width + index as usize % fine.width / k) as u32;
            saturated.extend(band_saturated.drain(..).map(binned));
        }
        Ok(())
    }
}
