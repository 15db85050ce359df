//! Flags single samples that are far from their prediction, and their weaker neighbours.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::{level, set_lanes};

use super::expectation::{Evidence, Expectation};
use crate::flags::SampleFlags;
use crate::lanes::{Bits, LANES, load, runs};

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
            for lane in
                set_lanes(excess.abs().simd_gt(rules.threshold).to_bitmask() as Bits & suspects)
            {
                flag_with_wings(evidence, frame, [x + lane, y], excess[lane].signum(), rejected);
            }
        }
    }
}

/// Flags a sample, and the neighbours that err the same way.
#[cold]
fn flag_with_wings(
    evidence: &Evidence<'_>,
    frame: usize,
    [x, y]: [usize; 2],
    sign: f32,
    rejected: &mut SampleFlags,
) {
    rejected.set(frame, x, y, true);
    for (x, y) in evidence.cube.around(x, y) {
        if !rejected.get(frame, x, y) && sign * excess(evidence, frame, x, y) > WING {
            rejected.set(frame, x, y, true);
        }
    }
}

/// The excess of one sample.
pub(super) fn excess(evidence: &Evidence<'_>, frame: usize, x: usize, y: usize) -> f32 {
    let Evidence { rules, cube, estimate, .. } = *evidence;
    let samples = &cube.spans(frame, y).as_flattened()[(x - cube.rect.x) / LANES];
    let (response, per_rms) = (&rules.responses[frame], estimate.factors.at(x, y)[frame].per_rms);
    dispatch!(level(), simd => {
        let expected = Expectation::at(simd, evidence, x, y);
        expected.excess(load(simd, samples), response, per_rms)[x % LANES]
    })
}
