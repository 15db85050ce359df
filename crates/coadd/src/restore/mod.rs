//! Finds the samples that disagree with the clipped stack, so that all others can be given back.
//!
//! 1. [`estimate`]: Appendix A's stack is the robust picture of the sky.
//! 2. [`detail`] splits it into scales, from which [`response`] predicts what a frame of any
//!    seeing shows, and how far that prediction can be trusted. [`study`] checks that on real stars.
//! 3. [`rays`] and [`boxes`] flag samples far from that [`expectation`], alone or as a faint patch.
//! 4. [`pair`] decides where only two frames have data, and no stack can.

mod boxes;
mod detail;
mod estimate;
mod expectation;
mod pair;
mod rays;
mod response;
mod study;

use pixels::{Rect, Size};

use crate::cube::Cube;
use crate::flags::SampleFlags;
use crate::mean::Mean;
use crate::trimmer::Trimmer;
use crate::{Clipping, Frame};
use boxes::Boxes;
use detail::Details;
use estimate::Estimate;
use expectation::Evidence;
use response::Response;
pub(crate) use study::Student;

/// The least f of the robust estimate. The cosmic-ray rate does not foresee crossing trails, and
/// the noise of the estimate does not reach the stack.
const LEAST_FRACTION: f64 = 0.25;

/// How far a flag spreads, in pixels.
const FLAG_REACH: usize = boxes::SIDE - 2;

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
}

/// One thread's buffers.
pub(crate) struct Restorer<'r> {
    rules: &'r Rules,
    estimate: Estimate,
    details: Details,
    boxes: Boxes,
}

impl<'r> Restorer<'r> {
    pub fn new(rules: &'r Rules, weights: &[f64]) -> Self {
        let estimate = Estimate::new(rules.clipping, weights);
        Self { rules, estimate, details: Details::default(), boxes: Boxes::default() }
    }

    /// Makes `mean`, and sets the flags that are right for `rect`, which lies `reach` inside the cube.
    pub fn flag_outliers(
        &mut self,
        cube: &Cube,
        mean: &mut Mean,
        rect: Rect,
        rejected: &mut SampleFlags,
    ) {
        let Self { rules, estimate, details, boxes } = self;
        estimate.make(cube, mean);
        let rows = rect.grown(FLAG_REACH, Size::new(usize::MAX, cube.rect.rows().end));
        details.split(&estimate.image, rows.rows(), rules.spacing, |x, y| {
            estimate.noise(cube, x, y).wide_rms
        });
        let evidence = Evidence { rules, cube, estimate, details };
        boxes.prepare(Rect { y: rows.y, height: rows.height, ..cube.rect }, cube.frames.len());
        for y in rows.rows() {
            if y % 2 == 0 && y + 1 < rows.rows().end {
                boxes.add(&evidence, y, rejected);
            }
            rays::flag(&evidence, y, rejected);
        }
        // A saturated sample is only a lower bound, so it cannot be too low.
        for (frame, x, y) in cube.saturated_in(rect) {
            if rejected.get(frame, x, y) && rays::excess(&evidence, frame, x, y) < rules.threshold {
                rejected.set(frame, x, y, false);
            }
        }
        pair::flag(rules, cube, &estimate.disputed_pairs, rejected);
    }
}
