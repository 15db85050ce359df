//! A borrowed image with contiguous rows, which is what the fast loops need.

use ndarray::ArrayView2;
use pixels::{Rect, Size, simd};

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub size: Size,
    pub values: &'a [f32],
}

impl<'a> View<'a> {
    /// Calls `work` on `image`, which is copied only if its rows are not contiguous.
    pub fn with<R>(image: ArrayView2<'_, f32>, work: impl FnOnce(View<'_>) -> R) -> R {
        let size = Size::new(image.ncols(), image.nrows());
        match image.as_slice() {
            Some(values) => work(View { size, values }),
            None => work(View { size, values: &image.iter().copied().collect::<Vec<_>>() }),
        }
    }

    #[inline(always)]
    pub fn row(self, y: usize) -> &'a [f32] {
        &self.values[y * self.size.width..][..self.size.width]
    }

    /// The pixel at (`x`, `y`), NaN outside the image.
    #[inline(always)]
    pub fn at(self, x: isize, y: isize) -> f32 {
        let inside = (x as usize) < self.size.width && (y as usize) < self.size.height;
        if inside { self.values[y as usize * self.size.width + x as usize] } else { f32::NAN }
    }

    /// The `N` pixels from (`x`, `y`) on, NaN beyond the ends of that row.
    #[inline(always)]
    pub fn run<const N: usize>(self, x: usize, y: usize) -> [f32; N] {
        run_of(self.row(y), x)
    }

    /// Asks the cache for the pixels of `rect`, which will be read soon.
    #[inline(always)]
    pub fn prefetch(self, rect: Rect) {
        rect.rows()
            .filter(|_| rect.width > 0)
            .for_each(|y| simd::prefetch(&self.row(y)[rect.columns()]));
    }

    /// The position and value of each pixel of `rect`.
    pub fn pixels(self, rect: Rect) -> impl Iterator<Item = (usize, usize, f32)> {
        let rows = rect.rows().filter(move |_| rect.width > 0);
        rows.flat_map(move |y| {
            rect.columns().zip(&self.row(y)[rect.columns()]).map(move |(x, &value)| (x, y, value))
        })
    }

    /// The mean of the `side`² pixels from (`x`, `y`); NaN if any of them is.
    pub fn block_mean(self, x: usize, y: usize, side: usize) -> f32 {
        let rows = (y..y + side).map(|y| self.row(y)[x..x + side].iter().sum::<f32>());
        rows.sum::<f32>() / (side * side) as f32
    }
}

/// The `N` values from index `first` on, NaN beyond the ends. A negative start can be given as a
/// wrapped `usize`.
#[inline(always)]
pub(crate) fn run_of<const N: usize>(values: &[f32], first: usize) -> [f32; N] {
    match values.get(first..).and_then(<[f32]>::first_chunk) {
        Some(whole) => *whole,
        None => std::array::from_fn(|i| *values.get(first.wrapping_add(i)).unwrap_or(&f32::NAN)),
    }
}
