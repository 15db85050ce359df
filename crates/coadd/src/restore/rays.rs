//! Flags single samples that are far from their prediction, and their weaker neighbours.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::{level, prefetch_at};

use super::expectation::{Evidence, Expectation};
use crate::cube::Cube;
use crate::flags::SampleFlags;
use crate::lanes::{Bits, LANES, lanes_inside, load, runs};

/// The excess at which the neighbour of a ray is taken for its wing.
const WING: f32 = 2.0;

/// The samples have left the cache by now. So each step makes a list, and the next step asks for
/// an entry's samples some time before it needs them.
#[derive(Default)]
pub(super) struct RaySearch {
    /// The first column, the row and the suspect lanes of each run that has any.
    suspects: Vec<(usize, usize, Bits)>,
    found: Vec<Rays>,
}

impl RaySearch {
    /// Flags the rays in `rows`. Only a pixel with a suspect sample can hold one.
    pub fn flag(
        &mut self,
        evidence: &Evidence<'_>,
        rows: Range<usize>,
        rejected: &mut SampleFlags,
    ) {
        self.suspects.clear();
        for y in rows {
            let all = runs(evidence.cube.rect).zip(evidence.estimate.suspects.row(y));
            self.suspects.extend(all.filter(|run| *run.1 != 0).map(|(x, &lanes)| (x, y, lanes)));
        }
        dispatch!(level(), simd => {
            self.find(simd, evidence);
            for rays in self.found.drain(..) {
                flag_with_wings(simd, evidence, rays, rejected);
            }
        });
    }

    #[inline(always)]
    fn find<S: Simd>(&mut self, simd: S, evidence: &Evidence<'_>) {
        let Evidence { rules, cube, estimate, .. } = *evidence;
        for (index, &(x, y, suspects)) in self.suspects.iter().enumerate() {
            let (later_x, later_y, _) = self.suspects[(index + 2).min(self.suspects.len() - 1)];
            let expected = Expectation::at(simd, evidence, x, y);
            let runs = cube.through(x, y).zip(cube.through(later_x, later_y));
            let frames = runs.zip(&rules.responses).zip(estimate.factors.at(x, y));
            for (frame, (((samples, later), response), factors)) in frames.enumerate() {
                prefetch_at(later, 0);
                let excess = expected.excess(load(simd, samples), response, factors.per_rms);
                let struck = excess.abs().simd_gt(rules.threshold).to_bitmask() as Bits & suspects;
                if struck != 0 {
                    let high = excess.simd_gt(0.0).to_bitmask() as Bits;
                    note(
                        &mut self.found,
                        cube,
                        Rays { frame, x, y, high: struck & high, low: struck & !high },
                    );
                }
            }
        }
    }
}

/// A call of its own, so that the search can keep its vectors in registers.
#[cold]
fn note(found: &mut Vec<Rays>, cube: &Cube, rays: Rays) {
    rays.rows(cube).for_each(|y| prefetch_at(cube.run(rays.frame, rays.x, y), 0));
    found.push(rays);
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

impl Rays {
    /// The rows of their wings.
    fn rows(self, cube: &Cube) -> Range<usize> {
        self.y.max(cube.rect.y + 1) - 1..cube.rect.rows().end.min(self.y + 2)
    }
}

/// Flags the `rays`, and the neighbours that err the same way.
#[inline(always)]
fn flag_with_wings<S: Simd>(
    simd: S,
    evidence: &Evidence<'_>,
    rays: Rays,
    rejected: &mut SampleFlags,
) {
    let (Rays { frame, high, low, .. }, rect) = (rays, evidence.cube.rect);
    rejected.add(frame, rays.x, rays.y, high | low);
    let spread =
        |lanes: Bits| [lanes << (LANES - 1), lanes << 1 | lanes | lanes >> 1, lanes >> (LANES - 1)];
    let columns = [rays.x.wrapping_sub(LANES), rays.x, rays.x + LANES];
    for ((x, high), low) in columns.into_iter().zip(spread(high)).zip(spread(low)) {
        if high | low == 0 || !rect.columns().contains(&x) {
            continue;
        }
        for y in rays.rows(evidence.cube) {
            let excess = evidence.excess(simd, frame, x, y);
            let wings = excess.simd_gt(WING).to_bitmask() as Bits & high
                | excess.simd_lt(-WING).to_bitmask() as Bits & low;
            rejected.add(frame, x, y, wings & lanes_inside(rect, x));
        }
    }
}
