//! One tile of every frame.

use pixels::{Rect, Size, SourceError};

use crate::Frame;
use crate::plane::{GROUP, LANES, Lanes, Plane, Slide};

/// The noise is taken as constant over blocks of this size, which are fixed on the output grid.
pub(crate) const BLOCK: Size = Size::new(2 * LANES, 32);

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
    pub slide: Slide,
    /// A typical sky rms. Variances are kept in its square, which keeps them within the range
    /// of an f32 whatever the frames' units are.
    pub unit: f32,
    pub frames: Vec<Plane>,
    /// The frame, column and row of each saturated sample.
    saturated: Vec<[u32; 3]>,
    /// For each block, each frame's noise.
    noise: Vec<Noise>,
}

impl Cube {
    /// For tiles of up to `tallest` rows, with their margins.
    pub fn new(unit: f32, tallest: usize) -> Self {
        Self { unit, slide: Slide { kept_rows: 0, tallest }, ..Self::default() }
    }

    /// The column and row of a pixel and of its neighbours, as far as the tile has them.
    pub fn around(&self, x: usize, y: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        let unbounded = Size::new(usize::MAX, usize::MAX);
        let around = Rect::new(x, y, 1, 1).grown(1, unbounded).intersection(self.rect);
        around.rows().flat_map(move |y| around.columns().map(move |x| (x, y)))
    }

    pub fn load(&mut self, frames: &[Frame<'_>], rect: Rect) -> Result<(), SourceError> {
        let is_below = rect.columns() == self.rect.columns() && rect.y >= self.rect.y;
        self.slide.kept_rows = if is_below { rect.intersection(self.rect).height } else { 0 };
        self.rect = rect;
        let kept = rect.y..self.fresh_rows().start;
        self.saturated.retain(|&[.., y]| kept.contains(&(y as usize)));

        let mut saturated = Vec::new();
        self.frames.resize_with(frames.len(), Plane::default);
        for (number, (frame, plane)) in (0..).zip(frames.iter().zip(&mut self.frames)) {
            plane.slide(rect, self.slide);
            for (piece, values) in plane.pieces_mut(kept.end).into_iter().filter(|p| p.0.area() > 0)
            {
                frame.source.fill(piece, values, &mut saturated)?;
                let [x, y, width] = [piece.x, piece.y, piece.width].map(|length| length as u32);
                self.saturated
                    .extend(saturated.drain(..).map(|i| [number, x + i % width, y + i / width]));
            }
        }
        let unit = f64::from(self.unit);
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

    /// The rows that were read for this tile.
    pub fn fresh_rows(&self) -> std::ops::Range<usize> {
        self.rect.y + self.slide.kept_rows..self.rect.rows().end
    }

    /// Whether row `y` was kept from the tile above.
    pub fn keeps(&self, y: usize) -> bool {
        (self.rect.y..self.fresh_rows().start).contains(&y)
    }

    /// The number of the block that holds (`x`, `y`), in the order of `rect.split(BLOCK)`.
    #[inline(always)]
    pub fn block(&self, x: usize, y: usize) -> usize {
        let row = y / BLOCK.height - self.rect.y / BLOCK.height;
        row * self.rect.width.div_ceil(BLOCK.width) + (x - self.rect.x) / BLOCK.width
    }

    /// The runs of row `y` in the frames from `first` on, and how many of those frames there are.
    #[inline(always)]
    pub fn rows_of_group(&self, first: usize, y: usize) -> ([&[Lanes]; GROUP], usize) {
        let mut rows = [[].as_slice(); GROUP];
        for (row, frame) in rows.iter_mut().zip(&self.frames[first..]) {
            *row = frame.runs(y);
        }
        (rows, GROUP.min(self.frames.len() - first))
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
        let samples =
            self.saturated.iter().map(|&[frame, x, y]| (frame as usize, x as usize, y as usize));
        samples.filter(move |&(frame, x, y)| {
            rect.columns().contains(&x)
                && rect.rows().contains(&y)
                && !self.frames[frame].at(x, y).is_nan()
        })
    }
}
