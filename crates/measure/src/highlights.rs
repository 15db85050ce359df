//! A coarse map of an image's maxima, so that later searches can skip the empty sky.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use ndarray::ArrayView2;
use pixels::{Rect, Size, simd};

use crate::view::View;

/// The pixels that share one value of the map. Its width is one vector.
pub(crate) const CELL: Size = Size::new(simd::LANES, 4);

/// The maximum of each small cell of an image. The searches for stars, cosmic rays and saturation
/// read only the bright cells.
#[derive(Clone, Debug, Default)]
pub struct Highlights {
    /// Cells in a row.
    across: usize,
    /// Row by row; −∞ where a cell has no data.
    tops: Vec<f32>,
}

impl Highlights {
    /// Adds the `rows` of an image from row `first` on. Call it while reading the image, when the
    /// rows are still in the CPU's cache.
    pub fn add(&mut self, first: usize, rows: ArrayView2<'_, f32>) {
        View::with(rows, |rows| self.add_rows(first, rows));
    }

    /// The row-major indices of the pixels of `image` that reach `level`, in rising order.
    pub fn pixels_from(&self, image: ArrayView2<'_, f32>, level: f32) -> Vec<u32> {
        let mut indices: Vec<u32> = View::with(image, |image| {
            let cells = self.tops.iter().enumerate().filter(|&(_, &top)| top >= level);
            (cells.flat_map(|(cell, _)| image.pixels(self.cell(cell, image.size))))
                .filter(|&(.., value)| value >= level)
                .map(|(x, y, _)| (y * image.size.width + x) as u32)
                .collect()
        });
        indices.sort_unstable();
        indices
    }

    pub(crate) fn of(image: View<'_>) -> Self {
        let mut highlights = Self::default();
        highlights.add_rows(0, image);
        highlights
    }

    /// The tops of each row of cells.
    pub(crate) fn rows(&self) -> impl Iterator<Item = &[f32]> {
        self.tops.chunks_exact(self.across.max(1))
    }

    fn cell(&self, index: usize, image: Size) -> Rect {
        let (x, y) = (index % self.across * CELL.width, index / self.across * CELL.height);
        Rect::new(x, y, CELL.width, CELL.height).intersection(image.rect())
    }

    fn add_rows(&mut self, first: usize, rows: View<'_>) {
        let Size { width, height } = rows.size;
        self.across = width.div_ceil(CELL.width);
        let cells = (first + height).div_ceil(CELL.height) * self.across;
        self.tops.resize(cells.max(self.tops.len()), f32::NEG_INFINITY);
        for band in Rect::new(0, first, width, height).bands(CELL.height) {
            // A band that is cut short repeats its last row.
            let row = |k: usize| rows.row(band.y - first + k.min(band.height - 1));
            let tops = &mut self.tops[band.y / CELL.height * self.across..][..self.across];
            dispatch!(simd::level(), simd => update_maxima(simd, tops, std::array::from_fn(row)));
        }
    }
}

/// Raises the `tops` of a row of cells to the brightest of their pixels in `rows`.
#[inline(always)]
fn update_maxima<S: Simd>(simd: S, tops: &mut [f32], rows: [&[f32]; CELL.height]) {
    const CELLS: usize = 16;
    let spans = rows.map(|row| row.as_chunks::<{ CELL.width }>().0.as_chunks::<CELLS>().0);
    let whole = spans[0].len();
    for (span, tops) in tops.as_chunks_mut::<CELLS>().0[..whole].iter_mut().enumerate() {
        let mut cells = [f32x16::splat(simd, f32::NEG_INFINITY); CELLS];
        for spans in spans {
            for (top, run) in cells.iter_mut().zip(&spans[span]) {
                let run = f32x16::load_array_ref(simd, run);
                *top = run.simd_gt(*top).select(run, *top);
            }
        }
        // Pairwise reduction: each round halves the number of vectors and the lanes for each cell,
        // until one vector holds the 16 maxima.
        for count in [8, 4, 2, 1] {
            for i in 0..count {
                let (a, b) = (cells[2 * i], cells[2 * i + 1]);
                cells[i] = a.unzip_low(b).max(a.unzip_high(b));
            }
        }
        *tops = *cells[0].max(f32x16::load_array_ref(simd, tops));
    }
    for row in rows {
        for (top, run) in tops.iter_mut().zip(row.chunks(CELL.width)).skip(whole * CELLS) {
            *top = run.iter().copied().fold(*top, f32::max);
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, s};

    use super::*;

    #[test]
    fn each_cell_has_its_brightest_pixel_however_the_rows_arrive() {
        let value = |(y, x): (usize, usize)| match (x * 7919 + y * 104_729) % 1009 {
            ..200 => f32::NAN,
            hash => hash as f32 - 800.0,
        };
        let image = Array2::from_shape_fn((14, 555), value);
        let mut highlights = Highlights::default();
        for rows in [7..14, 0..1, 1..7] {
            highlights.add(rows.start, image.slice(s![rows, ..]));
        }
        let brightest = |cell: Rect| {
            image.slice(s![cell.rows(), cell.columns()]).fold(f32::NEG_INFINITY, |a, &b| a.max(b))
        };
        let cells = Size::new(555, 14).rect().split(CELL);
        assert_eq!(highlights.tops, Vec::from_iter(cells.map(brightest)));
    }
}
