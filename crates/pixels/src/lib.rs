//! The tile source trait, and the small pixel tools that every stage shares.
//!
//! Coordinates count from 0 and name pixel centres. Buffers are row-major, x fastest.

mod buffer;
mod cosmic_ray;
mod geometry;
mod levelled;
mod mesh;
mod profile;
pub mod simd;
mod sorting_network;
mod source;
pub mod stats;

pub use buffer::Buffer;
pub use cosmic_ray::RayTest;
pub use geometry::{Rect, Size};
pub use levelled::Levelled;
pub use mesh::Mesh;
pub use profile::{FWHM_PER_SIGMA, PIXEL_VARIANCE};
pub use sorting_network::SortingNetwork;
pub use source::{InMemory, SourceError, TileSource};
