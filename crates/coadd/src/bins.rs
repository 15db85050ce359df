//! Each frame's 2x2 binned samples, for the latest rows.
//!
//! They are made in the same pass as the mean, so that the search for trails reads a quarter as
//! much memory as the samples fill.

use fearless_simd::prelude::*;
use pixels::Rect;

use crate::blocks::BLOCK;
use crate::lanes::{Aligned, Lanes, Run, Span, load};

/// A ring buffer of rows of bins. A row holds one run of bins for each block and frame.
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

/// The 2x2 sums across one block, from its pixels in two adjacent rows.
#[inline(always)]
pub(crate) fn bin<S: Simd>(simd: S, [lower, upper]: [&Span; 2]) -> Run<S> {
    let left = load(simd, &lower[0]) + load(simd, &upper[0]);
    let right = load(simd, &lower[1]) + load(simd, &upper[1]);
    left.unzip_low(right) + left.unzip_high(right)
}
