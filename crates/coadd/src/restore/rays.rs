//! Flags single samples that are far from their prediction, and their weaker neighbours.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::level;

use super::expectation::{Evidence, Expectation};
use crate::flags::SampleFlags;
use crate::lanes::{Bits, LANES, lanes_inside, load, runs};

/// The excess at which the neighbour of a ray is taken for its wing.
const WING: f32 = 2.0;

/// Flags the rays in row `y`. Only a pixel with a suspect sample can hold one.
pub(super) fn flag(evidence: &Evidence<'_>, y: usize, rejected: &mut SampleFlags) {
    dispatch!(level(), simd => flag_row(simd, evidence, y, rejected));
}

#[inline(always)]
fn flag_row<S: Simd>(simd: S, evidence: &Evidence<'_>, y: usize, rejected: &mut SampleFlags) {
    let Evidence { rules, cube, estimate, .. } = *evidence;
    for (x, &suspects) in runs(cube.rect).zip(estimate.suspects.row(y)) {
        if suspects == 0 {
            continue;
        }
        let expected = Expectation::at(simd, evidence, x, y);
        let frames = cube.through(x, y).zip(&rules.responses).zip(estimate.factors.at(x, y));
        for (frame, ((samples, response), factors)) in frames.enumerate() {
            let excess = expected.excess(load(simd, samples), response, factors.per_rms);
            let struck = excess.abs().simd_gt(rules.threshold).to_bitmask() as Bits & suspects;
            if struck != 0 {
                let high = excess.simd_gt(0.0).to_bitmask() as Bits;
                let rays = Rays { frame, x, y, high: struck & high, low: struck & !high };
                flag_with_wings(evidence, rays, rejected);
            }
        }
    }
}

/// The lanes of one frame's run from (`x`, `y`) that are far too high, and far too low.
#[derive(Clone, Copy)]
struct Rays {
    frame: usize,
    x: usize,
    y: usize,
    high: Bits,
    low: Bits,
}

/// Flags the `rays`, and the neighbours that err the same way.
#[cold]
fn flag_with_wings(evidence: &Evidence<'_>, rays: Rays, rejected: &mut SampleFlags) {
    let (Rays { frame, high, low, .. }, rect) = (rays, evidence.cube.rect);
    rejected.add(frame, rays.x, rays.y, high | low);
    let spread =
        |lanes: Bits| [lanes << (LANES - 1), lanes << 1 | lanes | lanes >> 1, lanes >> (LANES - 1)];
    let columns = [rays.x.wrapping_sub(LANES), rays.x, rays.x + LANES];
    for ((x, high), low) in columns.into_iter().zip(spread(high)).zip(spread(low)) {
        if high | low == 0 || !rect.columns().contains(&x) {
            continue;
        }
        for y in rays.y.max(rect.y + 1) - 1..rect.rows().end.min(rays.y + 2) {
            let wings = dispatch!(level(), simd => {
                let excess = evidence.excess(simd, frame, x, y);
                excess.simd_gt(WING).to_bitmask() as Bits & high
                    | excess.simd_lt(-WING).to_bitmask() as Bits & low
            });
            rejected.add(frame, x, y, wings & lanes_inside(rect, x));
        }
    }
}
