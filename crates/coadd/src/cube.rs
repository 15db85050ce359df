//! One tile of every frame.

use pixels::{Rect, Size, SourceError};

use crate::Frame;
use crate::plane::{LANES, Plane};

/// The noise is taken as constant over blocks of this size, which are fixed on the output grid.
pub(crate) const BLOCK: Size = Size::new(LANES, 32);

/// A frame's noise over one block, in the cube's `unit`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Noise {
    pub variance: f32,
    pub wide_variance: f32,
    /// The variance that a pixel gains for each 1 of its value.
    pub photon: f32,
}

#[derive(Default)]
pub(crate) struct Cube {
    pub rect: Rect,
    /// A typical sky rms. Variances are kept in its square, which keeps them within the range
    /// of an f32 whatever the frames' units are.
    pub unit: f32,
    pub frames: Vec<Plane>,
    /// For each frame, the indices in `rect` of its saturated pixels.
    saturated: Vec<Vec<u32>>,
    /// For each block, each frame's noise.
    noise: Vec<Noise>,
}

impl Cube {
    pub fn load(&mut self, frames: &[Frame<'_>], rect: Rect, unit: f32) -> Result<(), SourceError> {
        (self.rect, self.unit) = (rect, unit);
        self.frames.resize_with(frames.len(), Plane::default);
        self.saturated.resize_with(frames.len(), Vec::new);
        for ((frame, plane), saturated) in
            frames.iter().zip(&mut self.frames).zip(&mut self.saturated)
        {
            plane.cover(rect);
            saturated.clear();
            frame.source.fill(rect, plane.values_mut(), saturated)?;
        }
        let unit = f64::from(unit);
        self.noise.clear();
        for piece in rect.split(BLOCK) {
            let (x, y) = (piece.x - piece.x % BLOCK.width, piece.y - piece.y % BLOCK.height);
            self.noise.extend(frames.iter().map(|frame| {
                let noise = (frame.noise)(Rect::new(x, y, BLOCK.width, BLOCK.height));
                Noise {
                    variance: (noise.pixel / unit).powi(2) as f32,
                    wide_variance: (noise.wide / unit).powi(2) as f32,
                    photon: (noise.photon / (unit * unit)) as f32,
                }
            }));
        }
        Ok(())
    }

    /// The number of the block that holds (`x`, `y`), in the order of `rect.split(BLOCK)`.
    #[inline(always)]
    pub fn block(&self, x: usize, y: usize) -> usize {
        let row = y / BLOCK.height - self.rect.y / BLOCK.height;
        row * self.rect.width.div_ceil(BLOCK.width) + (x - self.rect.x) / BLOCK.width
    }

    /// Each frame's noise, block by block.
    pub fn noise_by_block(&self) -> impl Iterator<Item = &[Noise]> {
        self.noise.chunks_exact(self.frames.len())
    }

    /// Each frame's noise at (`x`, `y`).
    #[inline(always)]
    pub fn noise(&self, x: usize, y: usize) -> &[Noise] {
        &self.noise[self.block(x, y) * self.frames.len()..][..self.frames.len()]
    }

    /// The frame and position of each saturated sample in `rect`.
    pub fn saturated_in(&self, rect: Rect) -> impl Iterator<Item = (usize, usize, usize)> {
        let Rect { x, y, width, .. } = self.rect;
        let samples = self.saturated.iter().enumerate().flat_map(move |(frame, indices)| {
            indices.iter().map(move |&i| (frame, x + i as usize % width, y + i as usize / width))
        });
        samples.filter(move |&(frame, x, y)| {
            rect.columns().contains(&x)
                && rect.rows().contains(&y)
                && !self.frames[frame].at(x, y).is_nan()
        })
    }
}
