//! The tile source trait, and the small pixel tools that every stage shares.
//!
//! A [`TileSource`] is an image that is read a [`Rect`] at a time. Reading, calibrating,
//! subtracting the sky and resampling are layers that each wrap another source, so a stack need not
//! hold whole frames in memory.
//!
//! | for | use |
//! |---|---|
//! | an image in memory | [`InMemory`] |
//! | a smooth surface such as the sky, and a layer that subtracts it | [`Mesh`], [`Levelled`] |
//! | telling a cosmic ray from a star | [`RayTest`] |
//! | the points near a place, and the pixels along a line | [`NeighbourIndex`], [`Strip`] |
//! | medians, quantiles and sorting | [`stats`], [`SortingNetwork`] |
//! | SIMD kernels, and large reusable buffers | [`simd`], [`Buffer`] |
//!
//! Coordinates count from 0 and name pixel centres. Buffers are row-major, x fastest. NaN marks a
//! pixel with no data.
//!
//! # Example
//!
//! Subtract the sky from a frame, double its flux scale, and read one tile.
//!
//! ```
//! use pixels::{InMemory, Levelled, Mesh, Rect, Size, TileSource, stats};
//!
//! let size = Size::new(64, 48);
//! let mut values = vec![100.0_f32; size.area()];
//! values[size.rect().index(20, 10)] += 25.0; // a star
//! let sky = stats::median(&mut values.clone()).unwrap();
//! let frame = Levelled::new(InMemory::new(size, values), Mesh::constant(size, sky as f32), 2.0);
//!
//! let rect = Rect::new(19, 10, 3, 1);
//! let (mut tile, mut saturated) = ([0.0; 3], Vec::new());
//! frame.fill(rect, &mut tile, &mut saturated)?;
//! assert_eq!(tile, [0.0, 50.0, 0.0]);
//! # Ok::<(), pixels::SourceError>(())
//! ```

mod buffer;
mod cosmic_ray;
mod geometry;
mod levelled;
mod mesh;
mod neighbour_index;
mod profile;
pub mod read;
pub mod simd;
mod sorting_network;
mod source;
pub mod stats;
mod strip;

pub use buffer::{Buffer, zeroed_plane};
pub use cosmic_ray::RayTest;
pub use geometry::{Rect, Size};
pub use levelled::Levelled;
pub use mesh::Mesh;
pub use neighbour_index::NeighbourIndex;
pub use profile::{FWHM_PER_SIGMA, PIXEL_VARIANCE};
pub use sorting_network::SortingNetwork;
pub use source::{InMemory, Lent, SourceError, TileSource};
pub use strip::Strip;
