//! The tile source trait, and the small pixel tools that every stage shares.
//!
//! Coordinates count from 0 and name pixel centres. Buffers are row-major, x fastest.

mod buffer;
mod geometry;
mod levelled;
mod mesh;
mod network;
mod profile;
mod ray;
pub mod simd;
mod source;
pub mod stats;

pub use buffer::Buffer;
pub use geometry::{Rect, Size};
pub use levelled::Levelled;
pub use mesh::Mesh;
pub use network::SortingNetwork;
pub use profile::{FWHM_PER_SIGMA, PIXEL_VARIANCE};
pub use ray::RayTest;
pub use source::{InMemory, SourceError, TileSource};
