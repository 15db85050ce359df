//! One bit for each sample of a tile.

use pixels::Rect;

use crate::plane::{Bits, LANES};

#[derive(Default)]
pub(crate) struct SampleFlags {
    rect: Rect,
    frames: usize,
    /// For each run, each frame's bits.
    bits: Vec<Bits>,
    /// For each run, whether a bit has been set in it. Few are.
    touched: Vec<bool>,
}

impl SampleFlags {
    pub fn clear(&mut self, rect: Rect, frames: usize) {
        let runs = self.bits.chunks_exact_mut(self.frames.max(1)).zip(&mut self.touched);
        for (bits, touched) in runs.filter(|(_, touched)| **touched) {
            bits.fill(0);
            *touched = false;
        }
        (self.rect, self.frames) = (rect, frames);
        let runs = self.touched.len().max(rect.width.div_ceil(LANES) * rect.height);
        self.touched.resize(runs, false);
        self.bits.resize(runs * frames, 0);
    }

    #[inline(always)]
    fn run(&self, x: usize, y: usize) -> usize {
        (y - self.rect.y) * self.rect.width.div_ceil(LANES) + (x - self.rect.x) / LANES
    }

    /// Each frame's bits for the run that holds (`x`, `y`); None if all are clear.
    #[inline(always)]
    pub fn of_run(&mut self, x: usize, y: usize) -> Option<&mut [Bits]> {
        let run = self.run(x, y);
        if self.touched[run] {
            Some(&mut self.bits[run * self.frames..][..self.frames])
        } else {
            None
        }
    }

    pub fn get(&self, frame: usize, x: usize, y: usize) -> bool {
        self.bits[self.run(x, y) * self.frames + frame] >> (x % LANES) & 1 == 1
    }

    pub fn set(&mut self, frame: usize, x: usize, y: usize, flag: bool) {
        let (run, bit) = (self.run(x, y), 1 << (x % LANES));
        let bits = &mut self.bits[run * self.frames + frame];
        *bits = if flag { *bits | bit } else { *bits & !bit };
        self.touched[run] |= flag;
    }
}
