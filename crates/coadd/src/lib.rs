//! The weighted clipped stack, made tile by tile.
//!
//! Each [`Frame`] is a tile source on the output grid, with its sky removed and on one flux scale.
//! [`Stacker::run`] hands finished [`Tile`]s to the caller, so that neither the frames nor the
//! stack are ever whole in memory.

mod appendix_a;
mod bins;
mod blocks;
mod efficiency;
mod flags;
mod frame;
mod lanes;
mod mean;
mod restore;
mod ring;
mod sample_ring;
mod stacker;
mod sums;
mod tile;
mod tile_queue;
mod tiling;
mod trimmer;

pub use appendix_a::{Clipping, coincident_rays};
pub use frame::{BlockNoise, Frame};
pub use stacker::{Method, Stacker, Totals};
pub use tile::{Tile, mask};
pub use tiling::{Tiling, TooLittleMemory};
