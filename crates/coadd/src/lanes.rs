//! SIMD types. A *run* is [`LANES`] adjacent pixels of a row, and a *lane* is one of them.
//!
//! Runs start at multiples of [`LANES`] on the output grid, so that a pixel meets the same
//! arithmetic in whichever tile it lies.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, mask32x16};
use pixels::Rect;
pub(crate) use pixels::simd::LANES;

/// A value for each pixel of a run, in memory.
pub(crate) type Lanes<T = f32> = [T; LANES];
/// A value for each pixel of a run, in registers.
pub(crate) type Run<S> = f32x16<S>;
/// A bit for each pixel of a run.
pub(crate) type Bits = u16;
/// The two runs across one block.
pub(crate) type Span = [Lanes; 2];

/// Aligns runs to a cache line, so that no load or store straddles two lines.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Aligned<T>(pub T);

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

/// The lanes that have data, which is to say are not NaN.
#[inline(always)]
pub(crate) fn present<S: Simd>(run: Run<S>) -> mask32x16<S> {
    run.simd_eq(run)
}

/// The lanes that have data, and are not among the `rejected`.
#[inline(always)]
pub(crate) fn kept<S: Simd>(run: Run<S>, rejected: Bits) -> mask32x16<S> {
    present(run) & !mask32x16::from_bitmask(run.simd, rejected.into())
}

#[inline(always)]
pub(crate) fn load<S: Simd>(simd: S, lanes: &Lanes) -> Run<S> {
    Run::load_array_ref(simd, lanes)
}
