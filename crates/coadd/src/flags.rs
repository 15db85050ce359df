//! Rejection flags: one bit for each sample of the latest rows.

use pixels::Rect;

use crate::lanes::{Bits, LANES, lanes_inside};

#[derive(Default)]
pub(crate) struct SampleFlags {
    first_column: usize,
    /// The number of runs in a row.
    runs: usize,
    /// The number of rows in the ring buffer; a power of two.
    rows: usize,
    frames: usize,
    /// For each run, each frame's bits.
    bits: Vec<Bits>,
    /// For each run, whether a bit has been set in it. Few are.
    touched: Vec<bool>,
}

impl SampleFlags {
    /// Clears every flag, and sizes the buffer for any `rows` consecutive rows of `rect`.
    pub fn cover(&mut self, rect: Rect, rows: usize, frames: usize) {
        (0..self.rows).for_each(|y| self.clear_row(y));
        (self.first_column, self.runs) = (rect.x, rect.width.div_ceil(LANES));
        (self.rows, self.frames) = (rows.next_power_of_two(), frames);
        self.touched.resize(self.runs * self.rows, false);
        self.bits.resize(self.touched.len() * frames, 0);
    }

    /// Clears the slot of row `y`, which still holds the flags of an older row.
    pub fn clear_row(&mut self, y: usize) {
        let first = self.run(self.first_column, y);
        for (run, touched) in (first..).zip(&mut self.touched[first..][..self.runs]) {
            if std::mem::take(touched) {
                self.bits[run * self.frames..][..self.frames].fill(0);
            }
        }
    }

    #[inline(always)]
    fn run(&self, x: usize, y: usize) -> usize {
        (y & (self.rows - 1)) * self.runs + (x - self.first_column) / LANES
    }

    /// The first column, and each frame's bits, of the runs in row `y` that may have any set.
    pub fn runs_in(&mut self, y: usize) -> impl Iterator<Item = (usize, &mut [Bits])> {
        let first = self.run(self.first_column, y);
        let bits = self.bits[first * self.frames..].chunks_exact_mut(self.frames);
        let runs = (self.first_column..).step_by(LANES).zip(bits);
        self.touched[first..][..self.runs].iter().zip(runs).filter(|run| *run.0).map(|run| run.1)
    }

    /// The same, to be read.
    pub fn runs_of(&self, y: usize) -> impl Iterator<Item = (usize, &[Bits])> {
        let first = self.run(self.first_column, y);
        let touched = (0..self.runs).filter(move |run| self.touched[first + run]);
        touched.map(move |run| {
            (
                self.first_column + run * LANES,
                &self.bits[(first + run) * self.frames..][..self.frames],
            )
        })
    }

    /// The bits of the run that holds (`x`, `y`).
    pub fn lanes(&self, frame: usize, x: usize, y: usize) -> Bits {
        self.bits[self.run(x, y) * self.frames + frame]
    }

    pub fn get(&self, frame: usize, x: usize, y: usize) -> bool {
        self.lanes(frame, x, y) >> (x % LANES) & 1 == 1
    }

    /// Sets `lanes` of the run from (`x`, `y`).
    pub fn add(&mut self, frame: usize, x: usize, y: usize, lanes: Bits) {
        if lanes != 0 {
            let run = self.run(x, y);
            self.bits[run * self.frames + frame] |= lanes;
            self.touched[run] = true;
        }
    }

    pub fn add_all(&mut self, frame: usize, rect: Rect) {
        for first in (rect.x - rect.x % LANES..rect.columns().end).step_by(LANES) {
            let lanes = lanes_inside(rect, first) & Bits::MAX << rect.x.saturating_sub(first);
            rect.rows().for_each(|y| self.add(frame, first, y, lanes));
        }
    }

    pub fn remove(&mut self, frame: usize, x: usize, y: usize) {
        let run = self.run(x, y);
        self.bits[run * self.frames + frame] &= !(1 << (x % LANES));
    }
}
