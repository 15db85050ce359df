//! Makes the masters that the library has chosen, and gives each frame its calibration.
//!
//! The arithmetic is in `calibrate`.

mod cache;
mod checks;
mod combine;
mod dark_scale;
mod hold;
mod master;
mod prepared;
mod publish;
mod steps;

pub(crate) use cache::MasterCache;
pub(crate) use hold::hold;
pub(crate) use steps::{CalibrationSteps, Step};
