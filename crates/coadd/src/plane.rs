//! Working images, which the kernels walk in runs of one vector.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};
use pixels::Rect;

/// Pixels that a kernel takes at once. Runs start at multiples of this on the output grid, so
/// that a pixel meets the same arithmetic in whichever tile it lies.
pub(crate) const LANES: usize = 16;
/// Frames that a kernel walks together: few enough for the prefetcher to follow.
pub(crate) const GROUP: usize = 8;

/// A value for each pixel of a run, in memory ...
pub(crate) type Lanes<T = f32> = [T; LANES];
/// ... and in registers.
pub(crate) type Run<S> = f32x16<S>;
/// A bit for each pixel of a run.
pub(crate) type Bits = u16;

/// The first column of each run of `rect`.
#[inline(always)]
pub(crate) fn runs(rect: Rect) -> impl Iterator<Item = usize> {
    (0..rect.width.div_ceil(LANES)).map(move |run| rect.x + run * LANES)
}

/// The lanes of the run from column `x` that lie in `rect`.
#[inline(always)]
pub(crate) fn lanes_inside(rect: Rect, x: usize) -> Bits {
    Bits::MAX >> LANES.saturating_sub(rect.columns().end - x)
}

/// The lanes in `bits`, lowest first.
pub(crate) fn set_lanes(mut bits: Bits) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// The lanes that have data.
#[inline(always)]
pub(crate) fn present<S: Simd>(run: Run<S>) -> mask32x16<S> {
    run.simd_eq(run)
}

/// How one tile follows another down a column.
#[derive(Clone, Copy, Default)]
pub(crate) struct Slide {
    /// The first rows, which the last tile had too.
    pub kept_rows: usize,
    pub tallest: usize,
}

/// Values over a rectangle of the output grid, in a buffer that is used again for each tile.
#[derive(Clone, Default)]
pub(crate) struct Plane<T = f32> {
    pub rect: Rect,
    /// Reaches two runs past the rectangle, so that its last can be read whole.
    buffer: Vec<T>,
    /// Where the first value lies in `buffer`.
    start: usize,
    /// The rows that `buffer` has room for. They form a ring.
    ring: usize,
    /// The place in that ring of the rectangle's first row.
    top: usize,
}

impl<T: Copy + Default> Plane<T> {
    /// Moves the plane to `rect`. Its values are left over from before.
    pub fn cover(&mut self, rect: Rect) {
        (self.rect, self.ring, self.top) = (rect, rect.height, 0);
        if self.buffer.len() < self.start + rect.area() + 2 * LANES {
            self.allocate();
        }
    }

    /// Moves the plane to `rect`, and keeps its rows in place if that lies just below. No later
    /// rectangle of this column is over `tallest` rows.
    pub fn slide(&mut self, rect: Rect, Slide { kept_rows, tallest }: Slide) {
        if kept_rows == 0 {
            self.cover(Rect { height: tallest, ..rect });
        }
        self.top = (self.top + rect.y - self.rect.y) % self.ring;
        self.rect = rect;
    }

    /// The rows from `first` on, in the one or two pieces that the ring makes of them.
    pub fn pieces_mut(&mut self, first: usize) -> [(Rect, &mut [T]); 2] {
        let (rect, place) = (self.rect, (self.top + first - self.rect.y) % self.ring);
        let rows = rect.rows().end - first;
        let before = Rect { y: first, height: rows.min(self.ring - place), ..rect };
        let after = Rect { y: first + before.height, height: rows - before.height, ..rect };
        let (low, high) = self.buffer[self.start..].split_at_mut(place * rect.width);
        [(before, &mut high[..before.area()]), (after, &mut low[..after.area()])]
    }

    fn allocate(&mut self) {
        const LINE: usize = 64;
        const PAGE: usize = 4096;
        // The first tile has no margin above it, and this spares the second a new buffer.
        let length = self.rect.area() * 9 / 8 + 2 * LANES;
        self.buffer = Vec::new();
        self.buffer = vec![T::default(); length + PAGE / size_of::<T>()];
        // Large buffers all start at one place in a page, where they would fight for one set of
        // the cache. The page's number scatters them.
        let address = self.buffer.as_ptr().addr();
        let line = (address / PAGE).wrapping_mul(0x9E37_79B9) >> 12;
        self.start = line.wrapping_mul(LINE).wrapping_sub(address) % PAGE / size_of::<T>();
    }

    /// All the rows of a plane that has not slid.
    pub fn values(&self) -> &[T] {
        &self.buffer[self.start..][..self.rect.area()]
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.start..][..self.rect.area()]
    }

    #[inline(always)]
    fn index(&self, x: usize, y: usize) -> usize {
        let row = self.top + y - self.rect.y;
        let row = if row < self.ring { row } else { row - self.ring };
        self.start + row * self.rect.width + x - self.rect.x
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> &[T] {
        &self.buffer[self.index(self.rect.x, y)..][..self.rect.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, y: usize) -> &mut [T] {
        let first = self.index(self.rect.x, y);
        &mut self.buffer[first..][..self.rect.width]
    }

    #[inline(always)]
    pub fn at(&self, x: usize, y: usize) -> T {
        self.buffer[self.index(x, y)]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, x: usize, y: usize) -> &mut T {
        let index = self.index(x, y);
        &mut self.buffer[index]
    }

    /// The runs of row `y`. Lanes past the end of the row hold other pixels: ignore them.
    #[inline(always)]
    pub fn runs(&self, y: usize) -> &[Lanes<T>] {
        let first = self.index(self.rect.x, y);
        self.buffer[first..][..self.rect.width.next_multiple_of(LANES)].as_chunks().0
    }

    /// The same, two at a time.
    #[inline(always)]
    pub fn pairs_of_runs(&self, y: usize) -> &[[Lanes<T>; 2]] {
        let (first, length) =
            (self.index(self.rect.x, y), self.rect.width.next_multiple_of(2 * LANES));
        self.buffer[first..][..length].as_chunks().0.as_chunks().0
    }

    /// The run from (`x`, `y`), likewise.
    #[inline(always)]
    pub fn lanes(&self, x: usize, y: usize) -> &Lanes<T> {
        self.buffer[self.index(x, y)..].first_chunk().expect("the buffer has a spare run")
    }

    /// Stores the lanes of the run from (`x`, `y`) that lie in the row.
    #[inline(always)]
    pub fn set_run(&mut self, x: usize, y: usize, run: &Lanes<T>) {
        let first = x - self.rect.x;
        let rest = &mut self.row_mut(y)[first..];
        match rest.first_chunk_mut() {
            Some(whole) => *whole = *run,
            None => rest.copy_from_slice(&run[..rest.len()]),
        }
    }
}

impl Plane {
    #[inline(always)]
    pub fn run<S: Simd>(&self, simd: S, x: usize, y: usize) -> Run<S> {
        Run::load_array_ref(simd, self.lanes(x, y))
    }
}
