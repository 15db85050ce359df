//! The parameters of outlier rejection, which are fixed before any tile is made.

use pixels::Size;

use super::detail;
use super::response::{self, Response};
use crate::appendix_a::Clipping;
use crate::blocks::BLOCK;
use crate::frame::Frame;
use crate::trimmer::Trimmer;

/// Pixels along a side of a box.
pub(super) const BOX_SIDE: usize = 6;

/// The least f of the robust estimate. The cosmic-ray rate does not foresee crossing trails, and
/// the noise of the estimate does not reach the stack.
const LEAST_FRACTION: f64 = 0.25;

/// How far a flag spreads, in pixels.
pub(crate) const FLAG_REACH: usize = BOX_SIDE - 2;

/// What all tiles share.
pub(crate) struct Rules {
    pub(super) clipping: Clipping,
    pub(super) threshold: f32,
    /// The finest scale of detail, in pixels. It follows the seeing.
    pub(super) spacing: usize,
    pub(super) responses: Vec<Response>,
    pub(super) sigmas: Vec<f64>,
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
