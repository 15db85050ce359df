//! The parameters of outlier rejection, which are fixed before any tile is made.

use pixels::Size;

use super::psf_match::{self, PsfMatch};
use super::wavelets;
use crate::appendix_a::Clipping;
use crate::blocks::BLOCK;
use crate::frame::Frame;
use crate::trimmer::Trimmer;

/// Pixels along a side of a box.
pub(super) const BOX_SIDE_PX: usize = 6;

/// The least f of the robust estimate. The cosmic-ray rate does not foresee crossing trails, and
/// the noise of the estimate does not reach the stack.
const MIN_CLIP_FRACTION: f64 = 0.25;

/// How far a flag spreads, in pixels.
pub(crate) const FLAG_REACH_PX: usize = BOX_SIDE_PX - 2;

/// What all tiles share.
pub(crate) struct RejectionModel {
    pub(super) clipping: Clipping,
    pub(super) threshold: f32,
    /// The finest scale of detail, in pixels. It follows the seeing.
    pub(super) spacing: usize,
    pub(super) psf_matches: Vec<PsfMatch>,
    pub(super) sigmas: Vec<f64>,
}

impl RejectionModel {
    pub fn new(frames: &[Frame<'_>], weights: &[f64], clipping: Clipping, threshold: f64) -> Self {
        let clipping =
            Clipping { least_fraction: clipping.least_fraction.max(MIN_CLIP_FRACTION), ..clipping };
        let sigma: f64 = frames.iter().zip(weights).map(|(frame, u)| u * frame.sigma).sum();
        let spacing = (sigma / 1.7).round().clamp(1.0, 6.0) as usize;
        Self {
            clipping,
            threshold: threshold as f32,
            spacing,
            psf_matches: psf_match::fit(frames, &mut Trimmer::new(clipping, weights), spacing),
            sigmas: frames.iter().map(|frame| frame.sigma).collect(),
        }
    }

    /// The distance from the mean, in sigma, at which a sample calls for the clipped stack.
    pub fn suspect_sigma(&self) -> f32 {
        (0.8 * self.threshold).min(4.0)
    }

    /// How far from a sample the pixels lie that decide its fate. It is even.
    pub fn reach(&self) -> usize {
        wavelets::REACH_IN_SPACINGS * self.spacing + FLAG_REACH_PX
    }

    /// The most pixels that a [`Student`] holds.
    pub fn fit_stamp(&self) -> Size {
        let side = 4 * wavelets::REACH_IN_SPACINGS * self.spacing + 1;
        Size::new(side + BLOCK.width - 1, side)
    }
}
