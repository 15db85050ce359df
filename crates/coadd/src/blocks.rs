//! Tables of what is constant over a small block of the output grid, such as a frame's noise.

use std::slice::ChunksExact;

use pixels::{Rect, Size};

use crate::lanes::LANES;

/// The blocks are fixed on the output grid.
pub(crate) const BLOCK: Size = Size::new(2 * LANES, 32);

/// A few values for each block, over the latest rows.
pub(crate) struct Blocks<T> {
    first_column: usize,
    per_block: usize,
    /// A ring of rows of blocks, each with its number.
    rows: Vec<(Option<usize>, Vec<T>)>,
}

impl<T> Blocks<T> {
    /// A table with `per_block` values in each block. It has no rows until it covers some.
    pub fn new(per_block: usize) -> Self {
        Self { first_column: 0, per_block, rows: Vec::new() }
    }

    /// Forgets all, and makes room for any `rows` rows of pixels under those of `rect`.
    pub fn cover(&mut self, rect: Rect, rows: usize) {
        self.first_column = rect.x;
        self.rows.resize_with(rows.div_ceil(BLOCK.height) + 1, Default::default);
        self.rows.iter_mut().for_each(|row| row.0 = None);
    }

    /// Takes in the `values` of the blocks along row `y`, unless it has them already.
    pub fn enter(&mut self, y: usize, values: impl Iterator<Item = T>) {
        let (number, count) = (y / BLOCK.height, self.rows.len());
        let (held, row) = &mut self.rows[number % count];
        if held.replace(number) != Some(number) {
            row.clear();
            values.for_each(|value| row.push(value));
        }
    }

    /// The values of each block along row `y`.
    #[inline(always)]
    pub fn along(&self, y: usize) -> ChunksExact<'_, T> {
        self.row(y).chunks_exact(self.per_block)
    }

    /// The same, end to end.
    #[inline(always)]
    pub fn row(&self, y: usize) -> &[T] {
        &self.rows[y / BLOCK.height % self.rows.len()].1
    }

    /// The values of the block that holds (`x`, `y`).
    #[inline(always)]
    pub fn at(&self, x: usize, y: usize) -> &[T] {
        &self.row(y)[(x - self.first_column) / BLOCK.width * self.per_block..][..self.per_block]
    }
}
