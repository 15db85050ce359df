//! Star matching, WCS, transforms and resampling.
//!
//! Coordinates count from 0 and name pixel centres.

mod polynomial;
mod resample;
mod transform;

pub use resample::{Kernel, NoiseGain, Rays, Resampling};
pub use transform::{Model, Transform};
