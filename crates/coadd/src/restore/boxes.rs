//! Flags patches that are too faint to show in any one pixel, such as trails.
//!
//! The samples are summed over bins of 2x2 pixels, and their excess over boxes of 3x3 bins.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x16};
use pixels::Rect;
use pixels::simd::{level, prefetch_at, set_lanes};

use super::expectation::{Evidence, Expectation};
use crate::blocks::BLOCK;
use crate::flags::SampleFlags;
use crate::lanes::{Aligned, Bits, Lanes, Run, Span, load, present};

/// Frames that are walked together, while the next so many are on their way to the cache.
const GROUP: usize = 2;
/// Pixels along a side of a box.
pub(super) const SIDE: usize = 6;
/// No bin adds more than this many times a pixel's noise, so that a ray alone condemns no box.
const CAP: f32 = 9.0;
/// The sum over a box must pass the threshold by this factor, as there are many boxes to lose.
const MARGIN: f32 = 1.1;

#[derive(Default)]
pub(super) struct Boxes {
    /// Even in its first row.
    rect: Rect,
    /// For each block along the present row of bins.
    expected: Vec<Aligned<[Lanes; 7]>>,
    /// The excesses of the last two rows of bins, in units of a box's noise. They lie in the
    /// order of the walk: by group, block, frame and row.
    excesses: Vec<Aligned<[Lanes; 2]>>,
    /// The frame, the block and the lanes of the boxes that fail in the present row.
    failures: Vec<(usize, usize, Bits)>,
}

impl Boxes {
    /// Starts at the first row of `rect`.
    pub fn start(&mut self, rect: Rect, frames: usize) {
        let blocks = rect.width.div_ceil(BLOCK.width);
        self.rect = rect;
        self.expected.resize(blocks, Default::default());
        self.excesses.resize(blocks * frames, Default::default());
    }

    /// Takes in rows `y` and `y + 1`, and flags the boxes that end there.
    pub fn add(&mut self, evidence: &Evidence<'_>, y: usize, rejected: &mut SampleFlags) {
        let frames = evidence.cube.frames;
        let grouped = frames / GROUP * GROUP;
        self.failures.clear();
        dispatch!(level(), simd => {
            self.expect(simd, evidence, y);
            for first in (0..grouped).step_by(GROUP) {
                self.measure::<_, GROUP>(simd, evidence, first, y);
            }
            for first in grouped..frames {
                self.measure::<_, 1>(simd, evidence, first, y);
            }
        });
        let Some(top) = (y + 2).checked_sub(SIDE).filter(|&top| top >= self.rect.y) else { return };
        for &(frame, block, lanes) in &self.failures {
            let column = |lane| self.rect.x + block * BLOCK.width + 2 * lane;
            set_lanes(lanes).for_each(|lane| self.condemn(frame, column(lane), top, rejected));
        }
    }

    #[inline(always)]
    fn expect<S: Simd>(&mut self, simd: S, evidence: &Evidence<'_>, y: usize) {
        for (part, ring) in evidence.rings().into_iter().enumerate() {
            let spans = ring.spans(y).iter().zip(ring.spans(y + 1));
            for (expected, (lower, upper)) in self.expected.iter_mut().zip(spans) {
                expected.0[part] = *bin(simd, lower, upper);
            }
        }
        for (block, Aligned([.., strictness])) in self.expected.iter_mut().enumerate() {
            let bins = (self.rect.width - block * BLOCK.width).min(BLOCK.width) / 2;
            let inside = mask32x16::from_bitmask(simd, (1 << bins) - 1);
            *strictness = *inside.select(load(simd, strictness) * 0.25, Run::splat(simd, f32::NAN));
        }
    }

    /// Walks along the row of bins in the `N` frames from the `first` on.
    #[inline(always)]
    fn measure<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        evidence: &Evidence<'_>,
        first: usize,
        y: usize,
    ) {
        let Evidence { cube, estimate, rules, .. } = *evidence;
        let (blocks, zero) = (self.expected.len(), Run::splat(simd, 0.0));
        let rows: [_; N] = std::array::from_fn(
            #[inline(always)]
            |k| [&cube.spans(first + k, y)[..blocks], &cube.spans(first + k, y + 1)[..blocks]],
        );
        let (responses, ahead) = (&rules.responses[first..][..N], cube.step_after(first, y, N, 2));
        let limit = rules.threshold * MARGIN;
        let excesses = self.excesses[first * blocks..].as_chunks_mut::<N>().0;
        let along = self.expected.iter().zip(excesses).zip(estimate.factors.along(y));
        // The sums down each column of three bins, in the block before.
        let mut before = [zero; N];
        for (block, ((expected, excesses), factors)) in along.enumerate() {
            let (expected, factors) =
                (Expectation::load(simd, expected.0.each_ref()), &factors[first..][..N]);
            for k in 0..N {
                let (lower, upper) = (&rows[k][0][block], &rows[k][1][block]);
                for run in [&lower[0], &lower[1], &upper[0], &upper[1]] {
                    prefetch_at(run, ahead);
                }
                let excess =
                    expected.excess(bin(simd, lower, upper), &responses[k], factors[k].per_rms);
                let excess =
                    present(excess).select(excess.max(-CAP).min(CAP) * factors[k].per_box, zero);
                let Aligned(earlier) = &mut excesses[k];
                let columns = load(simd, &earlier[0]) + load(simd, &earlier[1]) + excess;
                earlier[y / 2 % 2] = *excess;
                let lanes = failing(before[k], columns, limit);
                if lanes != 0 && block > 0 {
                    note(&mut self.failures, (first + k, block - 1, lanes));
                }
                before[k] = columns;
            }
        }
        for (frame, columns) in (first..).zip(before) {
            self.failures.push((frame, blocks - 1, failing(columns, zero, limit)));
        }
    }

    fn condemn(&self, frame: usize, x: usize, y: usize, rejected: &mut SampleFlags) {
        // An odd last row or column is in no bin, and goes with the box beside it.
        let length =
            |first: usize, end: usize| if first + SIDE + 1 == end { SIDE + 1 } else { SIDE };
        let (right, bottom) = (self.rect.columns().end, self.rect.rows().end);
        if x + SIDE <= right {
            rejected.add_all(frame, Rect::new(x, y, length(x, right), length(y, bottom)));
        }
    }
}

/// A call of its own, so that the walk can keep its vectors in registers.
#[cold]
fn note<T>(failures: &mut Vec<T>, failure: T) {
    failures.push(failure);
}

/// The boxes that start in `columns`, end there or in the `next`, and pass the `limit`.
#[inline(always)]
fn failing<S: Simd>(columns: Run<S>, next: Run<S>, limit: f32) -> Bits {
    let sums = columns + columns.slide::<1>(next) + columns.slide::<2>(next);
    sums.abs().simd_gt(limit).to_bitmask() as Bits
}

#[inline(always)]
fn bin<S: Simd>(simd: S, lower: &Span, upper: &Span) -> Run<S> {
    let left = load(simd, &lower[0]) + load(simd, &upper[0]);
    let right = load(simd, &lower[1]) + load(simd, &upper[1]);
    left.unzip_low(right) + left.unzip_high(right)
}
