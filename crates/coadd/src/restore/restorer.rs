//! Runs the stages of outlier rejection down a column of tiles, row by row.

use std::ops::Range;

use fearless_simd::dispatch;
use pixels::Rect;
use pixels::simd::level;

use super::boxes::Boxes;
use super::detail::Details;
use super::estimate::Estimate;
use super::expectation::Evidence;
use super::model::{BOX_SIDE, FLAG_REACH, Rules};
use super::pair;
use super::rays::RaySearch;
use crate::bins::Bins;
use crate::cube::Cube;
use crate::flags::SampleFlags;
use crate::lanes::LANES;
use crate::mean::Mean;

/// The rows of a box, from the one being finished to the last that has been searched.
const DETAILED_ROWS: usize = BOX_SIDE;

/// One thread's buffers.
pub(crate) struct Restorer<'r> {
    pub(super) rules: &'r Rules,
    pub(super) estimate: Estimate,
    pub(super) details: Details,
    boxes: Boxes,
    rays: RaySearch,
    /// The first rows that have not been searched for boxes, and for rays.
    next_boxes: usize,
    next_rays: usize,
}

impl<'r> Restorer<'r> {
    pub fn new(rules: &'r Rules, weights: &[f64]) -> Self {
        let (estimate, (details, boxes, rays)) =
            (Estimate::new(rules, weights), Default::default());
        Self { rules, estimate, details, boxes, rays, next_boxes: 0, next_rays: 0 }
    }

    /// Makes ready to judge `column` from the even row `first`, which lies `reach` inside it.
    /// No more than `rows` rows are estimated at a time.
    pub fn start(&mut self, column: Rect, first: usize, rows: usize) {
        (self.next_boxes, self.next_rays) =
            (first.saturating_sub(FLAG_REACH), first.saturating_sub(1));
        let (y, bottom) = (self.next_boxes, column.rows().end);
        self.estimate.start(column, rows + 2 * self.rules.reach());
        self.details.start(column, y, DETAILED_ROWS, self.rules.spacing);
        self.boxes.start(Rect { y, height: bottom - y, ..column }, self.rules.responses.len());
    }

    /// Takes in the `rows` that `cube` has just read, and makes their `mean`.
    pub fn estimate(&mut self, cube: &Cube, mean: &mut Mean, rows: Range<usize>) {
        self.estimate.make(cube, mean, rows);
    }

    /// Sets the flags of the next `row`. The estimate must be made to `reach` rows past it.
    pub fn flag_outliers(
        &mut self,
        cube: &Cube,
        bins: &Bins,
        row: Rect,
        rejected: &mut SampleFlags,
    ) {
        while self.next_boxes <= row.y + FLAG_REACH {
            self.search_two_rows(cube, bins, rejected);
        }
        let Self { rules, estimate, details, .. } = self;
        let evidence = Evidence { rules, cube, estimate, details };
        // A saturated sample is only a lower bound, so it cannot be too low.
        for (frame, x, y) in cube.saturated_in(row) {
            let excess =
                || dispatch!(level(), simd => evidence.excess(simd, frame, x, y)[x % LANES]);
            if rejected.get(frame, x, y) && excess() < rules.threshold {
                rejected.remove(frame, x, y);
            }
        }
        let due = estimate.disputed_pairs.partition_point(|&[_, y]| y <= row.y);
        let disputed = estimate.disputed_pairs.drain(..due).filter(|&[_, y]| y == row.y);
        pair::flag(rules, cube, disputed, rejected);
    }

    fn search_two_rows(&mut self, cube: &Cube, bins: &Bins, rejected: &mut SampleFlags) {
        let Self { rules, estimate, details, boxes, rays, next_boxes, next_rays } = self;
        let (y, bottom) = (*next_boxes, cube.rect.rows().end);
        *next_boxes += 2;
        (y + 1..=y + 2).for_each(|y| rejected.clear_row(y));
        estimate.split_to(details, y + 2);
        let evidence = Evidence { rules, cube, estimate, details };
        if y + 1 < bottom {
            boxes.add(&evidence, bins, y, rejected);
        }
        // The wings of a ray need the details of the row after it.
        let rows = *next_rays..bottom.min(y + 1).max(*next_rays);
        *next_rays = rows.end;
        rays.flag(&evidence, rows, rejected);
    }
}
