//! Working images, which the kernels walk in runs of a fixed length.

use pixels::Rect;

/// Pixels that a kernel takes at once. Runs start at multiples of this on the output grid, so
/// that a pixel meets the same arithmetic in whichever tile it lies.
pub(crate) const LANES: usize = 32;

/// One value for each pixel of a run.
pub(crate) type Lanes<T = f32> = [T; LANES];

/// The first column of each run of `rect`.
#[inline(always)]
pub(crate) fn runs(rect: Rect) -> impl Iterator<Item = usize> {
    rect.columns().step_by(LANES)
}

/// The lanes in `bits`, lowest first.
pub(crate) fn set_lanes(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then_some(bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// A bit for each lane for which `test` holds.
#[inline(always)]
pub(crate) fn lanes_where(test: impl Fn(usize) -> bool) -> u32 {
    (0..LANES).fold(0, |bits, lane| bits | u32::from(test(lane)) << lane)
}

/// The greater of two numbers, or `b` if `a` is NaN. Unlike `f32::max` it is one instruction.
#[inline(always)]
pub(crate) fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The lesser of two numbers, or `b` if `a` is NaN.
#[inline(always)]
pub(crate) fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// Values over a rectangle of the output grid, in a buffer that is used again for each tile.
#[derive(Clone, Default)]
pub(crate) struct Plane<T = f32> {
    pub rect: Rect,
    /// One run longer than the rectangle, so that its last run can be read whole.
    values: Vec<T>,
}

impl<T: Copy + Default> Plane<T> {
    /// Moves the plane to `rect`. Its values are left over from before.
    pub fn cover(&mut self, rect: Rect) {
        self.rect = rect;
        if self.values.len() < rect.area() + LANES {
            self.values = Vec::new();
            self.values = vec![T::default(); rect.area() + LANES];
        }
    }

    pub fn values(&self) -> &[T] {
        &self.values[..self.rect.area()]
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values[..self.rect.area()]
    }

    #[inline(always)]
    pub fn row(&self, y: usize) -> &[T] {
        &self.values[self.rect.index(self.rect.x, y)..][..self.rect.width]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, y: usize) -> &mut [T] {
        &mut self.values[self.rect.index(self.rect.x, y)..][..self.rect.width]
    }

    #[inline(always)]
    pub fn at(&self, x: usize, y: usize) -> T {
        self.values[self.rect.index(x, y)]
    }

    #[inline(always)]
    pub fn at_mut(&mut self, x: usize, y: usize) -> &mut T {
        &mut self.values[self.rect.index(x, y)]
    }

    /// The run from (`x`, `y`). Lanes past the end of the row hold other pixels: ignore them.
    #[inline(always)]
    pub fn run(&self, x: usize, y: usize) -> &Lanes<T> {
        self.run_at(self.rect.index(x, y))
    }

    /// The run from an index of `rect`.
    #[inline(always)]
    pub fn run_at(&self, index: usize) -> &Lanes<T> {
        self.values[index..].first_chunk().expect("the buffer has a spare run")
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

    /// A bit for each lane of the run from column `x` that lies in the row.
    #[inline(always)]
    pub fn lanes_inside(&self, x: usize) -> u32 {
        u32::MAX >> LANES.saturating_sub(self.rect.columns().end - x)
    }
}

/// One bit for each sample of a tile: a word for each run of each frame.
#[derive(Default)]
pub(crate) struct SampleFlags {
    rect: Rect,
    frames: usize,
    words: Vec<u32>,
}

impl SampleFlags {
    pub fn clear(&mut self, rect: Rect, frames: usize) {
        (self.rect, self.frames) = (rect, frames);
        self.words.clear();
        self.words.resize(rect.width.div_ceil(LANES) * rect.height * frames, 0);
    }

    #[inline(always)]
    fn first_word(&self, x: usize, y: usize) -> usize {
        let run = (y - self.rect.y) * self.rect.width.div_ceil(LANES) + (x - self.rect.x) / LANES;
        run * self.frames
    }

    /// Each frame's word for the run that holds (`x`, `y`).
    #[inline(always)]
    pub fn run(&self, x: usize, y: usize) -> &[u32] {
        &self.words[self.first_word(x, y)..][..self.frames]
    }

    pub fn get(&self, frame: usize, x: usize, y: usize) -> bool {
        self.run(x, y)[frame] >> (x % LANES) & 1 == 1
    }

    pub fn set(&mut self, frame: usize, x: usize, y: usize, flag: bool) {
        let index = self.first_word(x, y) + frame;
        let bit = 1 << (x % LANES);
        self.words[index] = if flag { self.words[index] | bit } else { self.words[index] & !bit };
    }
}
