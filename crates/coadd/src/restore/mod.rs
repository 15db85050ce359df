//! Outlier rejection: flags the samples that disagree with the clipped stack, so that all others
//! can be *restored* to a linear weighted mean.
//!
//! 1. [`estimate`] makes a robust estimate of the scene, with Appendix A's trimmed mean.
//! 2. [`wavelets`] splits it into scales. From those, [`psf_match`] predicts what a frame of any
//!    seeing shows, and sets a tolerance on the prediction. [`tolerance_fit`] widens the tolerance
//!    to suit real stars, and [`gaps`] widens it where frames have no data.
//! 3. [`residuals`] compares the samples with the prediction. [`cosmic_rays`] flags single
//!    outliers, and [`trails`] flags faint extended ones.
//! 4. [`two_frames`] handles pixels with only two samples, where no estimate is robust.
//!
//! [`model`] and [`zones`] hold the parameters, and [`restorer`] runs the stages.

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
mod zones;

pub(crate) use model::{FLAG_REACH_PX, RejectionModel};
pub(crate) use restorer::Restorer;
pub(crate) use tolerance_fit::{Shortfall, shortfalls_on, usual_shortfall};
