//! Finds the samples that disagree with the clipped stack, so that all others can be given back.
//!
//! 1. [`estimate`]: Appendix A's stack is the robust picture of the sky.
//! 2. [`detail`] splits it into scales, from which [`response`] predicts what a frame of any
//!    seeing shows, and how far that prediction can be trusted. [`study`] checks that on real
//!    stars, and [`gaps`] allows for frames without data.
//! 3. [`rays`] and [`boxes`] flag samples far from that [`expectation`], alone or as a faint patch.
//! 4. [`pair`] decides where only two frames have data, and no stack can.

mod boxes;
mod detail;
mod estimate;
mod expectation;
mod gaps;
mod pair;
mod rays;
mod response;
mod study;

use std::ops::Range;

use fearless_simd::dispatch;
use pixels::simd::level;
use pixels::{Rect, Size};

use crate::bins::Bins;
use crate::blocks::BLOCK;
use crate::cube::Cube;
use crate::flags::SampleFlags;
use crate::lanes::LANES;
use crate::mean::Mean;
use crate::trimmer::Trimmer;
use crate::{Clipping, Frame};
use boxes::Boxes;
use detail::Details;
use estimate::Estimate;
use expectation::Evidence;
use rays::RaySearch;
use response::Response;
pub(crate) use study::Student;

/// The least f of the robust estimate. The cosmic-ray rate does not foresee crossing trails, and
/// the noise of the estimate does not reach the stack.
const LEAST_FRACTION: f64 = 0.25;

/// How far a flag spreads, in pixels.
pub(crate) const FLAG_REACH: usize = boxes::SIDE - 2;

/// The rows of a box, from the one being finished to the last that has been searched.
const DETAILED_ROWS: usize = boxes::SIDE;

/// What all tiles share.
pub(crate) struct Rules {
    clipping: Clipping,
    threshold: f32,
    /// The finest scale of detail, in pixels. It follows the seeing.
    spacing: usize,
    responses: Vec<Response>,
    sigmas: Vec<f64>,
}

impl Rules {
    pub fn new(frames: &[Frame<'_>], weights: &[f64], clipping: Clipping, threshold: f64) -> Self {
        let clipping =
            Clipping { least_fraction: clipping.least_fraction.max(LEAST_FRACTION), ..clipping };
        let sigma: f64 = frames.iter().zip(weights).map(|(frame, u)| u * frame.sigma).sum();
        let spacing = (sigma / 1.7).round().clamp(1.0, 6.0) as usize;
        Self {
            clipping,
            threshold: threshold as f32,
            spacing,
            responses: response::fit(frames, &mut Trimmer::new(clipping, weights), spacing),
            sigmas: frames.iter().map(|frame| frame.sigma).collect(),
        }
    }

    /// The distance from the mean, in sigma, at which a sample calls for the clipped stack.
    pub fn suspect(&self) -> f32 {
        (0.8 * self.threshold).min(4.0)
    }

    /// How far from a sample the pixels lie that decide its fate. It is even.
    pub fn reach(&self) -> usize {
        detail::REACH * self.spacing + FLAG_REACH
    }

    /// The most pixels that a [`Student`] holds.
    pub fn studied(&self) -> Size {
        let side = 4 * detail::REACH * self.spacing + 1;
        Size::new(side + BLOCK.width - 1, side)
    }
}

/// One thread's buffers.
pub(crate) struct Restorer<'r> {
    rules: &'r Rules,
    estimate: Estimate,
    details: Details,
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
