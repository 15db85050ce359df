//! Widens the tolerance on stars where frames have no data.
//!
//! A frame's prediction assumes an estimate with the seeing of all the frames. Without the sharp
//! ones a star in it is softer, without the soft ones sharper, and without any it has a hole.
//! A pixel's *doubt* is the share by which a star's peak in the estimate would be wrong there.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::{level, set_lanes, vectorised};
use pixels::{PIXEL_VARIANCE, Rect};

use super::detail::{Details, REACH};
use super::model::Rules;
use crate::cube::Cube;
use crate::lanes::{Bits, LANES, lanes_inside, load, present, runs};
use crate::ring::Ring;
use crate::trimmer::Trimmer;

/// The tolerance grows by this many times the doubt, since it is about a tenth of what a
/// prediction adds to the estimate.
const WIDENING: f32 = 10.0;
/// The doubt of a hole, which lacks the whole star.
const HOLE: f32 = 1.0;

#[derive(Default)]
pub(super) struct Gaps {
    /// A star's peak in each frame, and in the estimate from all of them.
    peaks: Vec<f32>,
    whole_peak: f32,
    doubts: Ring,
    /// The details of the doubts, which reach as far as the errors in those of the estimate.
    spread: Details,
    rect: Rect,
    spacing: usize,
    /// The columns that lack the same frames, in the row in hand.
    stretches: Vec<Range<usize>>,
    /// No row from this one on is within reach of a gap that has been noted.
    clear_from: usize,
    /// The row that `spread` has come to. It skips the clear ones.
    next: Option<usize>,
}

impl Gaps {
    pub fn new(rules: &Rules, trimmer: &mut Trimmer) -> Self {
        let peak = |sigma: &f64| (sigma * sigma + PIXEL_VARIANCE).recip() as f32;
        let peaks = Vec::from_iter(rules.sigmas.iter().map(peak));
        trimmer.samples.iter_mut().zip(&peaks).for_each(|(samples, &peak)| samples.fill(peak));
        Self { peaks, whole_peak: trimmer.trim()[0], spacing: rules.spacing, ..Self::default() }
    }

    /// Starts at the first row of `rect`, with room for `rows` of its rows at a time.
    pub fn start(&mut self, rect: Rect, rows: usize) {
        (self.rect, self.clear_from, self.next) = (rect, 0, None);
        self.doubts.cover(rect.columns(), rows);
    }

    /// Sets the doubts of row `y`, from the `counts` of frames with data.
    pub fn note(&mut self, cube: &Cube, counts: &Ring, y: usize, trimmer: &mut Trimmer) {
        dispatch!(level(), simd => self.find_stretches(simd, cube, counts, y));
        let doubts = self.doubts.row_mut(y);
        doubts.fill(0.0);
        for stretches in self.stretches.chunks(LANES) {
            for (lane, stretch) in stretches.iter().enumerate() {
                let frames = cube.through(self.rect.x + stretch.start, y).zip(&self.peaks);
                for (samples, (run, &peak)) in trimmer.samples.iter_mut().zip(frames) {
                    samples[lane] = if run[0].is_nan() { f32::NAN } else { peak };
                }
            }
            for (stretch, peak) in stretches.iter().zip(trimmer.trim()) {
                let doubt = (self.whole_peak / peak - 1.0).abs();
                doubts[stretch.clone()].fill(if doubt.is_nan() { HOLE } else { doubt });
            }
            self.clear_from = y + REACH * self.spacing + 1;
        }
    }

    #[inline(always)]
    fn find_stretches<S: Simd>(&mut self, simd: S, cube: &Cube, counts: &Ring, y: usize) {
        self.stretches.clear();
        for (x, counts) in runs(self.rect).zip(counts.runs(y)) {
            let short = load(simd, counts).simd_lt(cube.frames as f32).to_bitmask() as Bits;
            let short = short & lanes_inside(self.rect, x);
            if short == 0 {
                continue;
            }
            let mut starts = 1 | short ^ short << 1;
            for samples in cube.through(x, y) {
                let present = present(load(simd, samples)).to_bitmask() as Bits;
                starts |= present ^ present << 1;
            }
            for lane in set_lanes(starts & short) {
                let later = (u32::from(starts) | 1 << LANES) >> (lane + 1);
                let first = x - self.rect.x + lane;
                self.stretches.push(first..first + 1 + later.trailing_zeros() as usize);
            }
        }
    }

    /// Widens the cores and wings along row `y` of `details`, which has just been split.
    pub fn widen(&mut self, details: &mut Details, y: usize) {
        if y >= self.clear_from {
            return;
        }
        if self.next.replace(y + 1) != Some(y) {
            self.spread.start(self.rect, y, 1, self.spacing);
        }
        self.spread.split_to(&self.doubts, y + 1, |_| |_| 0.0);
        let around = self.spread.cores.row(y).iter().zip(self.spread.wings.row(y));
        let doubts = self.doubts.row(y).iter().zip(around);
        let sums = details.cores.row_mut(y).iter_mut().zip(details.wings.row_mut(y));
        vectorised(
            #[inline(always)]
            || {
                for ((cores, wings), (own, (over, under))) in sums.zip(doubts) {
                    let factor = 1.0 + WIDENING * (own + over + under);
                    (*cores, *wings) = (*cores * factor, *wings * factor);
                }
            },
        );
    }
}
