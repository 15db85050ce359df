//! One stack, from its files to its products. The science between them is in `stacking`.

pub(crate) mod catalogs;
mod depth;
mod grid;
mod header;
mod job;
mod make;
mod maps;
mod options;
mod patterns;
mod prepared;
mod preview;
mod report;
mod solve;
mod table;
mod to_files;
mod to_memory;
mod zero_points;

pub(crate) use job::{Job, Pictures, Products};
pub(crate) use preview::Preview;
pub(crate) use to_files::{detection_file, to_files};
pub use to_memory::Made;
pub(crate) use to_memory::to_memory;
