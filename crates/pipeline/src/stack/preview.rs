//! A binned copy of the stack, gathered from its tiles.

use std::sync::{Mutex, PoisonError};

use coadd::{Product, Tile};
use pixels::simd::vectorised;
use pixels::{Buffer, InMemory, Rect, Size, SourceError};

/// The preview is no wider than a page shows it.
const MAX_SIDE_PIXELS: usize = 1024;

pub(crate) struct Preview {
    size: Size,
    /// Bins are 2 to this power of pixels across, so that few straddle two tiles.
    shift: u32,
    /// The sum of each bin's pixels with data, and their count.
    bins: Mutex<Buffer>,
}

impl Preview {
    pub fn new(stack: Size) -> Self {
        let factor = stack.width.max(stack.height).div_ceil(MAX_SIDE_PIXELS).next_power_of_two();
        let size = Size::new(stack.width.div_ceil(factor), stack.height.div_ceil(factor));
        let mut bins = Buffer::default();
        bins.reset(2 * size.area());
        Self { size, shift: factor.ilog2(), bins: Mutex::new(bins) }
    }

    /// Takes the `values` of one `rect` of the stack.
    pub fn add(&self, rect: Rect, values: &[f32]) {
        let side = 1 << self.shift;
        let (mut sums, mut counts) = (vec![0.0; rect.width], vec![0.0; rect.width]);
        for band in rect.bands(side) {
            let rows = &values[rect.index(band.x, band.y)..][..band.area()];
            sum_columns(rows, &mut sums, &mut counts);
            let mut bins = self.bins.lock().unwrap_or_else(PoisonError::into_inner);
            let line = &mut bins.as_chunks_mut::<2>().0[(band.y >> self.shift) * self.size.width..];
            for ((x, sum), count) in rect.columns().zip(&sums).zip(&counts) {
                line[x >> self.shift][0] += sum;
                line[x >> self.shift][1] += count;
            }
        }
    }

    pub fn finish(self) -> InMemory {
        let bins = self.bins.into_inner().unwrap_or_else(PoisonError::into_inner);
        InMemory::new(
            self.size,
            bins.as_chunks().0.iter().map(|[sum, count]| sum / count).collect(),
        )
    }
}

impl Product for Preview {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        self.add(tile.rect(), tile.image());
        Ok(())
    }
}

/// Sets the sum and the count of the pixels with data in each column of `rows`.
fn sum_columns(rows: &[f32], sums: &mut [f32], counts: &mut [f32]) {
    sums.fill(0.0);
    counts.fill(0.0);
    vectorised(
        #[inline(always)]
        || {
            for row in rows.chunks_exact(sums.len()) {
                for ((sum, count), &value) in sums.iter_mut().zip(&mut *counts).zip(row) {
                    *sum += if value.is_nan() { 0.0 } else { value };
                    *count += if value.is_nan() { 0.0 } else { 1.0 };
                }
            }
        },
    );
}
