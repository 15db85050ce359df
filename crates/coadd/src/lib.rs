//! The weighted clipped stack, made tile by tile.
//!
//! Each [`Frame`] is a tile source on the output grid, with its sky removed and on one flux scale.
//! A [`Stacker`] combines them by a [`Method`]: the weighted mean, the clipped mean of Fischer &
//! Kochanski's Appendix A, or the mean of the samples that agree with that. [`Stacker::make`] hands
//! each finished [`Tile`] to some [`Product`]s, so that neither the frames nor the stack need ever
//! be whole in memory.
//!
//! [`InMemoryStack`] is one product. With the feature `fits`, the module `fits` has those that
//! write files.
//!
//! ```
//! use coadd::{BlockNoise, Clipping, Frame, InMemoryStack, Method, Stacker};
//! use pixels::{InMemory, Size};
//!
//! // Five frames of empty sky, one of them struck by a cosmic ray.
//! let size = Size::new(64, 64);
//! let frame = |index| {
//!     let mut values = vec![0.0; size.area()];
//!     values[1000] = if index == 2 { 5000.0 } else { 0.0 };
//!     let noise = |_| BlockNoise { pixel: 10.0, wide: 10.0, photon: 0.0 };
//!     Frame::new(InMemory::new(size, values), noise, 1.0)
//! };
//! let method = Method::Restored { clipping: Clipping::fraction(0.2), threshold: 5.0 };
//! let stacker = Stacker::new((0..5).map(frame).collect(), method);
//!
//! let (tiling, product) = (stacker.tiling_within(256 << 20)?, InMemoryStack::new(size));
//! stacker.make(&[], tiling, &[&product])?;
//! let planes = product.into_planes();
//! assert_eq!((planes.image[1000], planes.used[1000], planes.used[0]), (0.0, 4, 5));
//! # Ok::<(), pixels::SourceError>(())
//! ```

mod appendix_a;
mod bins;
mod blocks;
mod efficiency;
#[cfg(feature = "fits")]
pub mod fits;
mod flags;
mod frame;
mod in_memory;
mod lanes;
mod mean;
mod product;
mod restore;
mod ring;
mod sample_ring;
mod samples;
mod stacker;
mod sums;
mod tile;
mod tile_queue;
mod tiling;
mod trimmer;
mod weights;

pub use appendix_a::{Clipping, coincident_rays};
pub use blocks::BLOCK;
pub use frame::{BlockNoise, Frame, StarShape, VariancePlane};
pub use in_memory::{InMemoryStack, Planes};
pub use product::Product;
pub use samples::Samples;
pub use stacker::{Method, Stacker, Totals};
pub use tile::{Tile, mask};
pub use tiling::{Tiling, TooLittleMemory};
