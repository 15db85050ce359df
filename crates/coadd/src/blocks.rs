//! Tables of what is constant over a small block of the output grid, such as a frame's noise.

use std::slice::ChunksExact;

use pixels::{Rect, Size};

use crate::lanes::LANES;

/// The pixels over which a frame's noise is taken to be constant. Blocks are fixed on the output
/// grid, so that the result does not depend on the tiling.
pub const BLOCK: Size = Size::new(2 * LANES, 32);

/// A few values for each block, over the latest rows.
pub(crate) struct Blocks<T> {
    first_column: usize,
    per_block: usize,
    /// A ring buffer of rows of blocks. Each is tagged with the block row that it now holds.
    rows: Vec<(Option<usize>, Vec<T>)>,
}

impl<T> Blocks<T> {
    /// A table with `per_block` values in each block. It has no rows until it covers some.
    pub fn new(per_block: usize) -> Self {
        Self { first_column: 0, per_block, rows: Vec::new() }
    }

    /// Empties the table, and sizes it for any `rows` consecutive pixel rows of `rect`.
    pub fn cover(&mut self, rect: Rect, rows: usize) {
        self.first_column = rect.x;
        self.rows.resize_with(rows.div_ceil(BLOCK.height) + 1, Default::default);
        self.rows.iter_mut().for_each(|row| row.0 = None);
    }

    /// Stores the `values` of the blocks along row `y`. If they are stored already, the iterator is
    /// not run.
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

    /// The values of all blocks along row `y`, as one slice.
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
