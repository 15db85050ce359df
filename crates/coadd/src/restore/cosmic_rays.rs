//! Flags single samples that are far from their prediction, and their weaker neighbours.

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::{level, prefetch_at};

use super::residuals::{Prediction, Residuals};
use crate::flags::SampleFlags;
use crate::lanes::{Bits, LANES, lanes_inside, load, runs};
use crate::sample_ring::SampleRing;

/// A ray's neighbour is rejected with it if its excess passes this, with the same sign. It is lower
/// than the main threshold, since a ray spills into the pixels beside it.
const NEIGHBOUR_THRESHOLD_SIGMA: f32 = 2.0;

/// The search runs in three passes: list the suspect runs, test their samples, and test the
/// neighbours of each hit. The samples have left the cache by now, and the lists let each pass
/// prefetch them.
#[derive(Default)]
pub(super) struct CosmicRaySearch {
    /// The first column, the row and the suspect lanes of each run that has any.
    suspects: Vec<(usize, usize, Bits)>,
    found: Vec<RayHits>,
}

impl CosmicRaySearch {
    /// Flags the rays in `rows`. Only a pixel with a suspect sample can hold one.
    pub fn flag(
        &mut self,
        residuals: &Residuals<'_>,
        rows: Range<usize>,
        rejected: &mut SampleFlags,
    ) {
        self.suspects.clear();
        for y in rows {
            let all = runs(residuals.ring.rect).zip(residuals.estimate.suspects.row(y));
            self.suspects.extend(all.filter(|run| *run.1 != 0).map(|(x, &lanes)| (x, y, lanes)));
        }
        dispatch!(level(), simd => {
            self.find(simd, residuals);
            for rays in self.found.drain(..) {
                flag_with_neighbours(simd, residuals, rays, rejected);
            }
        });
    }

    #[inline(always)]
    fn find<S: Simd>(&mut self, simd: S, residuals: &Residuals<'_>) {
        let Residuals { model, ring, estimate, .. } = *residuals;
        for (index, &(x, y, suspects)) in self.suspects.iter().enumerate() {
            let (later_x, later_y, _) = self.suspects[(index + 2).min(self.suspects.len() - 1)];
            let predicted = Prediction::at(simd, residuals, x, y);
            let runs = ring.through(x, y).zip(ring.through(later_x, later_y));
            let frames = runs.zip(&model.zones.at(x, y).psf_matches).zip(estimate.scaling.at(x, y));
            for (frame, (((samples, later), psf_match), scaling)) in frames.enumerate() {
                prefetch_at(later, 0);
                let excess = predicted.excess(load(simd, samples), psf_match, scaling.per_rms);
                let struck = excess.abs().simd_gt(model.threshold).to_bitmask() as Bits & suspects;
                if struck != 0 {
                    let high = excess.simd_gt(0.0).to_bitmask() as Bits;
                    push_cold(
                        &mut self.found,
                        ring,
                        RayHits { frame, x, y, high: struck & high, low: struck & !high },
                    );
                }
            }
        }
    }
}

/// Records a hit and prefetches its neighbours. It is out of line, so that the search can keep its
/// vectors in registers.
#[cold]
fn push_cold(found: &mut Vec<RayHits>, ring: &SampleRing, rays: RayHits) {
    rays.rows(ring).for_each(|y| prefetch_at(ring.run(rays.frame, rays.x, y), 0));
    found.push(rays);
}

/// The lanes of one frame's run from (`x`, `y`) that are far too high, and far too low.
#[derive(Clone, Copy)]
struct RayHits {
    frame: usize,
    x: usize,
    y: usize,
    high: Bits,
    low: Bits,
}

impl RayHits {
    /// The row of the hits and those on either side, as far as `ring` has them.
    fn rows(self, ring: &SampleRing) -> Range<usize> {
        self.y.max(ring.rect.y + 1) - 1..ring.rect.rows().end.min(self.y + 2)
    }
}

/// Flags the `rays`, and those of their eight neighbours that deviate with the same sign.
#[inline(always)]
fn flag_with_neighbours<S: Simd>(
    simd: S,
    residuals: &Residuals<'_>,
    rays: RayHits,
    rejected: &mut SampleFlags,
) {
    let (RayHits { frame, high, low, .. }, rect) = (rays, residuals.ring.rect);
    rejected.add(frame, rays.x, rays.y, high | low);
    let spread =
        |lanes: Bits| [lanes << (LANES - 1), lanes << 1 | lanes | lanes >> 1, lanes >> (LANES - 1)];
    let columns = [rays.x.wrapping_sub(LANES), rays.x, rays.x + LANES];
    for ((x, high), low) in columns.into_iter().zip(spread(high)).zip(spread(low)) {
        if high | low == 0 || !rect.columns().contains(&x) {
            continue;
        }
        for y in rays.rows(residuals.ring) {
            let excess = residuals.excess(simd, frame, x, y);
            let neighbours = excess.simd_gt(NEIGHBOUR_THRESHOLD_SIGMA).to_bitmask() as Bits & high
                | excess.simd_lt(-NEIGHBOUR_THRESHOLD_SIGMA).to_bitmask() as Bits & low;
            rejected.add(frame, x, y, neighbours & lanes_inside(rect, x));
        }
    }
}
