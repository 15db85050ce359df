//! Flags patches that are too faint to show in any one pixel, such as satellite trails.
//!
//! This is a 6x6 boxcar filter on each frame's residuals, evaluated at every second pixel: samples
//! are summed in bins of 2x2 pixels, and the bins' excesses in boxes of 3x3 bins. A box whose sum
//! is significant, of either sign, is rejected whole.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x16};
use pixels::Rect;
use pixels::simd::{level, prefetch_at, set_lanes};

use super::model::BOX_SIDE_PX;
use super::residuals::{Prediction, Residuals};
use crate::bins::Bins;
use crate::blocks::BLOCK;
use crate::flags::SampleFlags;
use crate::lanes::{Aligned, Bits, Lanes, Run, load, present};

/// How far ahead the bins and their excesses are prefetched.
const PREFETCH_BYTES: isize = 4096;
/// A bin's excess is clamped to this many times one pixel's rms, so that a single ray cannot reject
/// a box. The rms of a box is 6 times a pixel's, so one bin adds at most 1.5σ.
const MAX_BIN_EXCESS_SIGMA: f32 = 9.0;
/// A box is rejected at this multiple of the threshold for one sample. It is stricter because each
/// false alarm costs a whole box of samples.
const BOX_THRESHOLD_FACTOR: f32 = 1.1;

#[derive(Default)]
pub(super) struct TrailSearch {
    /// The region searched. Its first row is even.
    rect: Rect,
    /// The excesses of the last two rows of bins, in units of a box's noise, by block and frame.
    excesses: [Vec<Aligned<Lanes>>; 2],
    /// For each frame, the sums down each column of three bins in the previous block. Boxes
    /// straddle blocks.
    previous_columns: Vec<Aligned<Lanes>>,
    /// The frame, the block and the lanes of the boxes over the limit in the current row.
    failures: Vec<(usize, usize, Bits)>,
}

impl TrailSearch {
    /// Starts at the first row of `rect`.
    pub fn start(&mut self, rect: Rect, frames: usize) {
        let blocks = rect.width.div_ceil(BLOCK.width);
        self.rect = rect;
        self.excesses.iter_mut().for_each(|row| row.resize(blocks * frames, Default::default()));
        self.previous_columns.resize(frames, Default::default());
    }

    /// Takes in the `bins` of rows `y` and `y + 1`, and flags the boxes that end there.
    pub fn add(
        &mut self,
        residuals: &Residuals<'_>,
        bins: &Bins,
        y: usize,
        rejected: &mut SampleFlags,
    ) {
        self.failures.clear();
        dispatch!(level(), simd => self.measure(simd, residuals, bins.row(y), y));
        self.excesses.reverse();
        let Some(top) = (y + 2).checked_sub(BOX_SIDE_PX).filter(|&top| top >= self.rect.y) else {
            return;
        };
        for &(frame, block, lanes) in &self.failures {
            let column = |lane| self.rect.x + block * BLOCK.width + 2 * lane;
            set_lanes(lanes).for_each(|lane| self.reject_box(frame, column(lane), top, rejected));
        }
    }

    /// Computes the excesses of a row of `bins`, and lists the boxes over the limit in `failures`.
    /// The new excesses overwrite the older of the two stored rows.
    #[inline(always)]
    fn measure<S: Simd>(
        &mut self,
        simd: S,
        residuals: &Residuals<'_>,
        bins: &[Aligned<Lanes>],
        y: usize,
    ) {
        let Self { rect, excesses: [older, newer], previous_columns, failures } = self;
        let limit = residuals.model.threshold * BOX_THRESHOLD_FACTOR;
        let (frames, zero) = (residuals.ring.frames, Run::splat(simd, 0.0));
        let rows = residuals.planes().map(|plane| [plane.spans(y), plane.spans(y + 1)]);
        for (block, scaling) in residuals.estimate.scaling.along(y).enumerate() {
            let whole = (rect.width - block * BLOCK.width).min(BLOCK.width) / 2;
            let inside = mask32x16::from_bitmask(simd, (1 << whole) - 1);
            let predicted = Prediction::of_bins(simd, &rows, block, inside);
            let here = block * frames..(block + 1) * frames;
            let excesses = older[here.clone()].iter_mut().zip(&newer[here.clone()]);
            let psf_matches =
                &residuals.model.zones.at(rect.x + block * BLOCK.width, y).psf_matches;
            let judged = bins[here].iter().zip(psf_matches).zip(scaling);
            for (frame, ((((bins, psf_match), scaling), (older, newer)), previous_columns)) in
                judged.zip(excesses).zip(previous_columns.iter_mut()).enumerate()
            {
                [bins, older, newer].into_iter().for_each(|run| prefetch_at(run, PREFETCH_BYTES));
                let excess = predicted.excess(load(simd, &bins.0), psf_match, scaling.per_rms);
                let excess = present(excess).select(
                    excess.max(-MAX_BIN_EXCESS_SIGMA).min(MAX_BIN_EXCESS_SIGMA) * scaling.per_box,
                    zero,
                );
                let columns = load(simd, &older.0) + load(simd, &newer.0) + excess;
                let lanes = boxes_over_limit(load(simd, &previous_columns.0), columns, limit);
                (older.0, previous_columns.0) = (*excess, *columns);
                if lanes != 0 && block > 0 {
                    push_cold(failures, (frame, block - 1, lanes));
                }
            }
        }
        let last = rect.width.div_ceil(BLOCK.width) - 1;
        for (frame, columns) in previous_columns.iter().enumerate() {
            failures.push((frame, last, boxes_over_limit(load(simd, &columns.0), zero, limit)));
        }
    }

    fn reject_box(&self, frame: usize, x: usize, y: usize, rejected: &mut SampleFlags) {
        // An odd last row or column is in no bin, and goes with the box beside it.
        let length = |first: usize, end: usize| {
            if first + BOX_SIDE_PX + 1 == end { BOX_SIDE_PX + 1 } else { BOX_SIDE_PX }
        };
        let (right, bottom) = (self.rect.columns().end, self.rect.rows().end);
        if x + BOX_SIDE_PX <= right {
            rejected.add_all(frame, Rect::new(x, y, length(x, right), length(y, bottom)));
        }
    }
}

/// Out of line, so that the search can keep its vectors in registers.
#[cold]
fn push_cold<T>(failures: &mut Vec<T>, failure: T) {
    failures.push(failure);
}

/// The lanes at which three adjacent `columns` sum to more than `limit` in size. The last two boxes
/// run on into `next`.
#[inline(always)]
fn boxes_over_limit<S: Simd>(columns: Run<S>, next: Run<S>, limit: f32) -> Bits {
    let sums = columns + columns.slide::<1>(next) + columns.slide::<2>(next);
    sums.abs().simd_gt(limit).to_bitmask() as Bits
}
