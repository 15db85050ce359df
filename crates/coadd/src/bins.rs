//! Each frame's sums over 2x2 pixels, for the latest rows.
//!
//! They are made along with the mean, so that the search for faint patches reads a quarter of the
//! memory that the samples fill.

use fearless_simd::prelude::*;
use pixels::Rect;

use crate::blocks::BLOCK;
use crate::lanes::{Aligned, Lanes, Run, Span, load};

/// A ring of rows of bins. A row holds, for each block, each frame's run of them.
#[derive(Default)]
pub(crate) struct Bins {
    per_row: usize,
    rows: usize,
    runs: Vec<Aligned<Lanes>>,
}

impl Bins {
    /// Makes room for the bins of any `rows` rows of pixels under those of `rect`.
    pub fn cover(&mut self, rect: Rect, rows: usize, frames: usize) {
        self.per_row = rect.width.div_ceil(BLOCK.width) * frames;
        self.rows = rows.min(rect.height) / 2 + 1;
        self.runs.resize(self.per_row * self.rows, Default::default());
    }

    /// The bins that hold row `y` of the pixels.
    #[inline(always)]
    pub fn row(&self, y: usize) -> &[Aligned<Lanes>] {
        &self.runs[y / 2 % self.rows * self.per_row..][..self.per_row]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, y: usize) -> &mut [Aligned<Lanes>] {
        &mut self.runs[y / 2 % self.rows * self.per_row..][..self.per_row]
    }
}

/// The bins across one block, from its spans in two rows.
#[inline(always)]
pub(crate) fn bin<S: Simd>(simd: S, [lower, upper]: [&Span; 2]) -> Run<S> {
    let left = load(simd, &lower[0]) + load(simd, &upper[0]);
    let right = load(simd, &lower[1]) + load(simd, &upper[1]);
    left.unzip_low(right) + left.unzip_high(right)
}
