//! Runs the stages of outlier rejection down a column of tiles, row by row.

use std::ops::Range;

use fearless_simd::dispatch;
use pixels::Rect;
use pixels::simd::level;

use super::cosmic_rays::CosmicRaySearch;
use super::estimate::RobustEstimate;
use super::model::{BOX_SIDE_PX, FLAG_REACH_PX, RejectionModel};
use super::residuals::Residuals;
use super::trails::TrailSearch;
use super::two_frames;
use super::wavelets::WaveletDetails;
use crate::bins::Bins;
use crate::flags::SampleFlags;
use crate::lanes::LANES;
use crate::mean::Mean;
use crate::sample_ring::SampleRing;

/// The rows of wavelet details to keep: the height of a box, from the row being finished to the
/// last that has been searched.
const DETAIL_ROWS: usize = BOX_SIDE_PX;

/// Flags outliers on one thread, reusing its buffers.
pub(crate) struct Restorer<'r> {
    model: &'r RejectionModel,
    estimate: RobustEstimate<'r>,
    details: WaveletDetails,
    frames: usize,
    trails: TrailSearch,
    rays: CosmicRaySearch,
    /// The first rows that have not been searched for trails, and for rays.
    next_trails: usize,
    next_rays: usize,
}

impl<'r> Restorer<'r> {
    pub fn new(model: &'r RejectionModel, frames: usize) -> Self {
        let (estimate, (details, trails, rays)) =
            (RobustEstimate::new(model, frames), Default::default());
        Self { model, estimate, details, frames, trails, rays, next_trails: 0, next_rays: 0 }
    }

    /// Resets the stages to search `column` from the even row `first`. The column must include the
    /// model's `reach` of rows before that, where the image has them. No more than `rows` rows are
    /// estimated at a time.
    pub fn start(&mut self, column: Rect, first: usize, rows: usize) {
        (self.next_trails, self.next_rays) =
            (first.saturating_sub(FLAG_REACH_PX), first.saturating_sub(1));
        let (y, bottom) = (self.next_trails, column.rows().end);
        self.estimate.start(column, rows + 2 * self.model.reach());
        self.details.start(column, y, DETAIL_ROWS, self.model.spacing);
        self.trails.start(Rect { y, height: bottom - y, ..column }, self.frames);
    }

    /// Makes the `mean` and the robust estimate of `rows`, which `ring` must hold.
    pub fn estimate(&mut self, ring: &SampleRing, mean: &mut Mean, rows: Range<usize>) {
        self.estimate.make(ring, mean, rows);
    }

    /// Sets the flags of the next `row`. The estimate must be made to `reach` rows past it.
    pub fn flag_outliers(
        &mut self,
        ring: &SampleRing,
        bins: &Bins,
        row: Rect,
        rejected: &mut SampleFlags,
    ) {
        while self.next_trails <= row.y + FLAG_REACH_PX {
            self.search_two_rows(ring, bins, rejected);
        }
        let Self { model, estimate, details, .. } = self;
        let residuals = Residuals { model, ring, estimate, details };
        // A saturated sample is only a lower bound, so it cannot be too low.
        for (frame, x, y) in ring.saturated_in(row) {
            let excess =
                || dispatch!(level(), simd => residuals.excess(simd, frame, x, y)[x % LANES]);
            if rejected.get(frame, x, y) && excess() < model.threshold {
                rejected.remove(frame, x, y);
            }
        }
        let due = estimate.disputed_pairs.partition_point(|&[_, y]| y <= row.y);
        let disputed = estimate.disputed_pairs.drain(..due).filter(|&[_, y]| y == row.y);
        two_frames::flag(model, ring, disputed, rejected);
    }

    fn search_two_rows(&mut self, ring: &SampleRing, bins: &Bins, rejected: &mut SampleFlags) {
        let Self { model, estimate, details, trails, rays, next_trails, next_rays, .. } = self;
        let (y, bottom) = (*next_trails, ring.rect.rows().end);
        *next_trails += 2;
        (y + 1..=y + 2).for_each(|y| rejected.clear_row(y));
        estimate.split_to(details, y + 2);
        let residuals = Residuals { model, ring, estimate, details };
        if y + 1 < bottom {
            trails.add(&residuals, bins, y, rejected);
        }
        // Rays are sought one row behind, since their neighbours need the next row's details.
        let rows = *next_rays..bottom.min(y + 1).max(*next_rays);
        *next_rays = rows.end;
        rays.flag(&residuals, rows, rejected);
    }
}
