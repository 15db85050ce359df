//! Light frames: from images in files to measured frames and their reports.

mod exposure;
mod given;
mod inputs;
mod mask;
mod mask_bits;
mod measure;
mod report;
mod variance;

pub(crate) use given::Given;
pub use given::GivenFrame;
pub(crate) use inputs::Inputs;
pub use measure::measure_files;
pub(crate) use measure::{Measured, measure, measure_given};
pub(crate) use report::{of_frame, of_set_aside};
