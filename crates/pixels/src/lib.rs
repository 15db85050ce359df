//! The tile source trait, and the small pixel tools that every stage shares.
//!
//! Coordinates count from 0 and name pixel centres. Buffers are row-major, x fastest.

mod buffer;
mod geometry;
mod levelled;
mod mesh;
mod network;
mod ray;
pub mod simd;
mod source;
pub mod stats;

pub use buffer::Buffer;
pub use geometry::{Rect, Size};
pub use levelled::Levelled;
pub use mesh::Mesh;
pub use network::SortingNetwork;
pub use ray::RayTest;
pub use source::{InMemory, SourceError, TileSource};

/// FWHM of a Gaussian, in units of its sigma.
pub const FWHM_PER_SIGMA: f64 = 2.354_820_045_030_949;
/// What integration over the pixel adds to a profile's variance along each axis, in px².
pub const PIXEL_VARIANCE: f64 = 1.0 / 12.0;
