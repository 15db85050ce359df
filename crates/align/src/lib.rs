//! Star matching, WCS, transforms and resampling.
//!
//! Coordinates count from 0 and name pixel centres.

mod polynomial;
mod transform;

pub use transform::{Model, Transform};
