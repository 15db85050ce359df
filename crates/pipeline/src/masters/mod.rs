//! Chooses each frame's calibration, and has its masters made once a run.
//!
//! The arithmetic is in `calibrate`. docs/calibration.md gives the rules of the choice.

mod cache;
mod checks;
mod combine;
mod dark_scale;
mod files;
mod frame_info;
mod master;
mod prepared;
mod publish;
mod readout;
mod steps;
mod store;

pub(crate) use cache::MasterCache;
pub(crate) use files::{KINDS, may_serve_as};
pub(crate) use steps::{CalibrationSteps, Step};
