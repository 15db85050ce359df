//! Finds the samples that disagree with the clipped stack, so that all others can be given back.
//!
//! 1. [`estimate`]: Appendix A's stack is the robust picture of the sky.
//! 2. [`detail`] splits it into scales, from which [`response`] predicts what a frame of any
//!    seeing shows, and how far that prediction can be trusted.
//! 3. [`judge`] flags samples far from the prediction, alone or as a faint patch.
//! 4. [`pair`] decides where only two frames have data, and no stack can.

mod detail;
mod estimate;
mod judge;
mod pair;
mod response;

use pixels::Rect;

use crate::cube::Cube;
use crate::plane::SampleFlags;
use crate::trimmer::Trimmer;
use crate::{Clipping, Frame};
use detail::Details;
use estimate::Estimate;
use judge::Judge;
use response::Response;

/// The least f of the robust estimate. The cosmic-ray rate does not foresee crossing trails, and
/// the noise of the estimate does not reach the stack.
const LEAST_FRACTION: f64 = 0.25;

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

    /// How far from a sample the pixels lie that decide its fate. It is even.
    pub fn reach(&self) -> usize {
        detail::REACH * self.spacing + judge::REACH
    }
}

/// One thread's buffers.
pub(crate) struct Restorer<'r> {
    rules: &'r Rules,
    estimate: Estimate,
    details: Details,
    judge: Judge,
}

impl<'r> Restorer<'r> {
    pub fn new(rules: &'r Rules, weights: &[f64]) -> Self {
        let estimate = Estimate::new(rules.clipping, weights);
        Self { rules, estimate, details: Details::default(), judge: Judge::default() }
    }

    /// Sets the flags that are right for `rect`, which lies `reach` inside the cube.
    pub fn flag_outliers(&mut self, cube: &Cube, rect: Rect, rejected: &mut SampleFlags) {
        let Self { rules, estimate, details, judge } = self;
        estimate.make(cube);
        details.split(&estimate.image, rules.spacing, |x, y| estimate.noise(cube, x, y).wide_rms);
        judge.flag(&judge::Evidence { rules, cube, estimate, details }, rect, rejected);
        pair::flag(rules, cube, &estimate.disputed_pairs, rejected);
    }
}
