//! The layer that blanks the stars which a frame leaves to others.

use pixels::{Rect, Size, SourceError, TileSource};

/// What one frame leaves to the others.
#[derive(Default)]
pub(crate) struct Handover {
    /// Its saturated stars, and any rays where too few frames are left to outvote them.
    pub holes: Vec<Hole>,
    /// The number of those stars.
    pub cores: usize,
    /// On the grid: their cores, and the middles of the stars that their holes reach.
    pub marks: Vec<Rect>,
}

/// The pixels of a frame within `margin` pixels of a `core`.
#[derive(Clone, Copy)]
pub(crate) struct Hole {
    pub core: Rect,
    pub margin: f64,
}

impl Hole {
    fn holds(self, (x, y): (usize, usize)) -> bool {
        let beyond = |at: usize, first: usize, length: usize| {
            first.saturating_sub(at).max(at.saturating_sub(first + length - 1)) as f64
        };
        let Rect { x: left, y: first, width, height } = self.core;
        beyond(x, left, width).powi(2) + beyond(y, first, height).powi(2) <= self.margin.powi(2)
    }
}

/// A source with NaN in some holes.
pub(crate) struct Holed<'a, S>(pub S, pub &'a [Hole]);

impl<S: TileSource> TileSource for Holed<'_, S> {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.0.fill(rect, tile, saturated)?;
        for hole in self.1 {
            let around = hole.core.grown(hole.margin as usize, self.size()).intersection(rect);
            for (x, y) in around.pixels().filter(|&pixel| hole.holds(pixel)) {
                tile[rect.index(x, y)] = f32::NAN;
            }
        }
        Ok(())
    }
}
