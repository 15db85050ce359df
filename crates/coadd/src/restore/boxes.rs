//! Flags patches that are too faint to show in any one pixel, such as trails.
//!
//! The samples are summed over bins of 2x2 pixels, and their excess over boxes of 3x3 bins.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x16};
use pixels::Rect;
use pixels::simd::{level, prefetch_beyond};

use super::expectation::{Evidence, Expectation};
use crate::cube::BLOCK;
use crate::flags::SampleFlags;
use crate::plane::{self, Bits, LANES, Lanes, Plane, Run, present, set_lanes};

/// Frames walked together, each along two rows.
const GROUP: usize = plane::GROUP / 2;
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
    expected: Vec<[Lanes; 7]>,
    /// For each frame, the excesses of its last three rows of bins, in units of a box's noise.
    excesses: Vec<[Vec<Lanes>; 3]>,
}

impl Boxes {
    pub fn prepare(&mut self, rect: Rect, frames: usize) {
        let blocks = rect.width.div_ceil(BLOCK.width);
        self.rect = rect;
        self.expected.resize(blocks, Default::default());
        self.excesses.resize_with(frames, Default::default);
        // The spare run lets the last boxes be read as a whole vector.
        self.excesses.iter_mut().flatten().for_each(|row| row.resize(blocks + 1, [0.0; LANES]));
    }

    /// Takes in rows `y` and `y + 1`, and flags the boxes that end there.
    pub fn add(&mut self, evidence: &Evidence<'_>, y: usize, rejected: &mut SampleFlags) {
        dispatch!(level(), simd => {
            self.expect(simd, evidence, y);
            for first in (0..self.excesses.len()).step_by(GROUP) {
                self.measure(simd, evidence, first, y);
            }
            let Some(top) = (y + 2).checked_sub(SIDE).filter(|&top| top >= self.rect.y) else { return };
            for frame in 0..self.excesses.len() {
                self.flag(simd, evidence.rules.threshold * MARGIN, frame, top, rejected);
            }
        });
    }

    #[inline(always)]
    fn expect<S: Simd>(&mut self, simd: S, evidence: &Evidence<'_>, y: usize) {
        for (block, stored) in self.expected.iter_mut().enumerate() {
            let x = self.rect.x + block * BLOCK.width;
            let mut expected = Expectation::of(
                evidence,
                #[inline(always)]
                |plane| binned(simd, plane, x, y),
            );
            let bins = (self.rect.columns().end - x).min(BLOCK.width) / 2;
            let inside = mask32x16::from_bitmask(simd, (1 << bins) - 1);
            let strictness = expected.strictness();
            *strictness = inside.select(*strictness * 0.25, Run::splat(simd, f32::NAN));
            expected.store(stored);
        }
    }

    #[inline(always)]
    fn measure<S: Simd>(&mut self, simd: S, evidence: &Evidence<'_>, first: usize, y: usize) {
        let Evidence { cube, estimate, rules, .. } = *evidence;
        let frames = cube.frames.iter().zip(&rules.responses).zip(&mut self.excesses);
        let mut group: Vec<_> = (frames.skip(first).take(GROUP))
            .map(|((plane, response), rows)| {
                (
                    plane.pairs_of_runs(y),
                    plane.pairs_of_runs(y + 1),
                    *response,
                    &mut rows[y / 2 % 3][..],
                )
            })
            .collect();
        let (first_block, zero) = (cube.block(self.rect.x, y), Run::splat(simd, 0.0));
        for (block, expected) in self.expected.iter().enumerate() {
            let (expected, factors) =
                (Expectation::load(simd, expected), estimate.factors(first_block + block));
            for ((lower, upper, response, excesses), factors) in
                group.iter_mut().zip(&factors[first..])
            {
                let samples = (&lower[block], &upper[block]);
                samples.0.iter().chain(samples.1).for_each(prefetch_beyond);
                let excess = expected.excess(bin(simd, samples), response, factors.per_rms);
                excesses[block] =
                    *present(excess).select(excess.max(-CAP).min(CAP) * factors.per_box, zero);
            }
        }
    }

    #[inline(always)]
    fn flag<S: Simd>(
        &self,
        simd: S,
        threshold: f32,
        frame: usize,
        top: usize,
        rejected: &mut SampleFlags,
    ) {
        let [a, b, c] = &self.excesses[frame];
        let mut next = column_sums(simd, [&a[0], &b[0], &c[0]]);
        for (block, ((a, b), c)) in a.iter().zip(b).zip(c).skip(1).enumerate() {
            let columns = std::mem::replace(&mut next, column_sums(simd, [a, b, c]));
            let sums = columns + columns.slide::<1>(next) + columns.slide::<2>(next);
            for lane in set_lanes(sums.abs().simd_gt(threshold).to_bitmask() as Bits) {
                self.condemn(frame, self.rect.x + block * BLOCK.width + 2 * lane, top, rejected);
            }
        }
    }

    #[cold]
    fn condemn(&self, frame: usize, x: usize, y: usize, rejected: &mut SampleFlags) {
        // An odd last row or column is in no bin, and goes with the box beside it.
        let length =
            |first: usize, end: usize| if first + SIDE + 1 == end { SIDE + 1 } else { SIDE };
        let (right, bottom) = (self.rect.columns().end, self.rect.rows().end);
        if x + SIDE <= right {
            for y in y..y + length(y, bottom) {
                (x..x + length(x, right)).for_each(|x| rejected.set(frame, x, y, true));
            }
        }
    }
}

#[inline(always)]
fn column_sums<S: Simd>(simd: S, [a, b, c]: [&Lanes; 3]) -> Run<S> {
    Run::load_array_ref(simd, a) + Run::load_array_ref(simd, b) + Run::load_array_ref(simd, c)
}

#[inline(always)]
fn binned<S: Simd>(simd: S, plane: &Plane, x: usize, y: usize) -> Run<S> {
    let block = (x - plane.rect.x) / BLOCK.width;
    bin(simd, (&plane.pairs_of_runs(y)[block], &plane.pairs_of_runs(y + 1)[block]))
}

#[inline(always)]
fn bin<S: Simd>(simd: S, (lower, upper): (&[Lanes; 2], &[Lanes; 2])) -> Run<S> {
    let left = Run::load_array_ref(simd, &lower[0]) + Run::load_array_ref(simd, &upper[0]);
    let right = Run::load_array_ref(simd, &lower[1]) + Run::load_array_ref(simd, &upper[1]);
    left.unzip_low(right) + left.unzip_high(right)
}
