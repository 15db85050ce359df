//! Star matching, WCS, transforms and resampling.
//!
//! Coordinates count from 0 and name pixel centres.

mod least_squares;
mod matching;
mod polynomial;
mod resample;
mod transform;
mod wcs;

pub use matching::{Field, MatchError, Registration, Star, register};
pub use resample::{Kernel, NoiseGain, Rays, Resampling};
pub use transform::{Model, Transform};
pub use wcs::{Wcs, WcsError, is_wcs_keyword};
