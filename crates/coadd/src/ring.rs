//! A working image that holds only its latest rows.

use std::ops::Range;

use pixels::simd::LINE;

use crate::lanes::{LANES, Lanes, Span};

/// Values over some columns of the output grid. Each new row takes the place of the oldest.
#[derive(Default)]
pub(crate) struct Ring<T = f32> {
    columns: Range<usize>,
    rows: u32,
    /// Elements from one row to the next. It leaves room to read the last [`Span`] whole.
    stride: usize,
    /// The offset in `buffer` that aligns the first row to a cache line.
    start: usize,
    buffer: Vec<T>,
}

impl<T: Copy + Default> Ring<T> {
    /// Makes room for `rows` rows of `columns`. The values are left over from before.
    pub fn cover(&mut self, columns: Range<usize>, rows: usize) {
        // Pad by one run, or rows whose length is a power of two would share a cache set.
        self.stride = columns.len().next_multiple_of(2 * LANES) + LANES;
        (self.columns, self.rows) = (columns, rows as u32);
        let length = rows * self.stride + LINE;
        if self.buffer.len() < length {
            self.buffer = Vec::new();
            self.buffer = vec![T::default(); length];
            self.start = self.buffer.as_ptr().addr().wrapping_neg() % LINE / size_of::<T>();
        }
    }

    #[inline(always)]
    fn first_of(&self, y: usize) -> usize {
        self.start + (y as u32 % self.rows) as usize * self.stride
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> &[T] {
        &self.buffer[self.first_of(y)..][..self.columns.len()]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, y: usize) -> &mut [T] {
        let first = self.first_of(y);
        &mut self.buffer[first..][..self.columns.len()]
    }

    #[inline(always)]
    pub fn at(&self, x: usize, y: usize) -> T {
        self.row(y)[x - self.columns.start]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, x: usize, y: usize) -> &mut T {
        let first = self.columns.start;
        &mut self.row_mut(y)[x - first]
    }

    /// The runs of row `y`. Lanes past the end of the row mean nothing.
    #[inline(always)]
    pub fn runs(&self, y: usize) -> &[Lanes<T>] {
        self.buffer[self.first_of(y)..][..self.columns.len().next_multiple_of(LANES)].as_chunks().0
    }

    #[inline(always)]
    pub fn runs_mut(&mut self, y: usize) -> &mut [Lanes<T>] {
        let (first, length) = (self.first_of(y), self.columns.len().next_multiple_of(LANES));
        self.buffer[first..][..length].as_chunks_mut().0
    }
}

impl Ring {
    /// The runs of row `y`, two at a time.
    #[inline(always)]
    pub fn spans(&self, y: usize) -> &[Span] {
        self.buffer[self.first_of(y)..][..self.stride - LANES].as_chunks().0.as_chunks().0
    }
}
