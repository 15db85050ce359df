//! Where the frames of a stack begin and end.
//!
//! A star on such a step has its core from other frames than its wings. If their seeing differs, no
//! PSF describes it, and even its sum is wrong.

use pixels::{Rect, Size, SourceError, TileSource, read};

/// A cell this wide keeps its highest count, so that a rejected cosmic ray is no step.
const CELL_PX: usize = 4;
/// A step leaves under this share of the frames. Lesser ones would flag much of a deep stack.
const STEP_SHARE: f32 = 0.9;

/// The frames in each cell of a tile.
pub(super) struct DepthMap {
    cells: Size,
    counts: Vec<f32>,
}

impl DepthMap {
    /// From the `frames` in each pixel of a `window`.
    pub fn read(frames: &dyn TileSource, window: Rect) -> Result<Self, SourceError> {
        let cells = Size::new(window.width.div_ceil(CELL_PX), window.height.div_ceil(CELL_PX));
        let mut counts = vec![0.0f32; cells.area()];
        for (line, counts) in counts.chunks_mut(cells.width).enumerate() {
            let band = Rect { y: window.y + line * CELL_PX, height: CELL_PX, ..window };
            for row in read::values(frames, band.intersection(window))?.chunks(window.width) {
                for (count, own) in counts.iter_mut().zip(row.chunks(CELL_PX)) {
                    *count = own.iter().copied().fold(*count, f32::max);
                }
            }
        }
        Ok(Self { cells, counts })
    }

    /// Whether a step passes within `radius` of a point of the tile. The end of all data is none.
    pub fn steps_near(&self, centre: [f64; 2], radius: f64) -> bool {
        // A cell shows the deeper side of any step that it holds.
        let reach = radius + (CELL_PX - 1) as f64;
        let count = |step: [f64; 2]| {
            let [x, y] = [0, 1].map(|k| (centre[k] + 0.5 + reach * step[k]) as usize / CELL_PX);
            self.counts
                [self.cells.rect().index(x.min(self.cells.width - 1), y.min(self.cells.height - 1))]
        };
        let counts = [[0.0, 0.0], [1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]].map(count);
        let most = counts.into_iter().fold(0.0, f32::max);
        counts.into_iter().any(|own| own > 0.0 && own < STEP_SHARE * most)
    }
}

#[cfg(test)]
mod tests {
    use pixels::InMemory;

    use super::*;

    #[test]
    fn the_edge_of_a_frame_is_a_step_and_a_ray_is_none() {
        let size = Size::new(90, 50);
        let count = |(x, y)| match (x, y) {
            (..41, _) | (69..72, 24..27) => 4.0,
            (_, 46..) => 0.0,
            _ => 5.0,
        };
        let frames = InMemory::new(size, size.rect().pixels().map(count).collect());
        let map = DepthMap::read(&frames, size.rect()).unwrap();
        assert!((38..=43).all(|x| map.steps_near([f64::from(x), 20.0], 3.0)));
        for place in [[25.0, 20.0], [55.0, 20.0], [70.0, 25.0], [64.0, 25.0], [70.0, 44.0]] {
            assert!(!map.steps_near(place, 3.0), "{place:?}");
        }
    }
}
