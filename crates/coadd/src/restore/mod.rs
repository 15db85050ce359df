//! Finds the samples that disagree with the clipped stack, so that all others can be given back.
//!
//! 1. [`estimate`]: Appendix A's stack is the robust picture of the sky.
//! 2. [`detail`] splits it into scales, from which [`response`] predicts what a frame of any
//!    seeing shows, and how far that prediction can be trusted. [`study`] checks that on real
//!    stars, and [`gaps`] allows for frames without data.
//! 3. [`rays`] and [`boxes`] flag samples far from that [`expectation`], alone or as a faint patch.
//! 4. [`pair`] decides where only two frames have data, and no stack can.

mod cosmic_rays;
mod estimate;
mod gaps;
mod model;
mod psf_match;
mod residuals;
mod restorer;
mod tolerance_fit;
mod trails;
mod two_frames;
mod wavelets;

pub(crate) use model::{FLAG_REACH_PX, RejectionModel};
pub(crate) use restorer::Restorer;
pub(crate) use tolerance_fit::ToleranceFitter;
