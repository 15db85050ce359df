//! One stack, from its files to its products. The science between them is in `stacking`.

mod catalogs;
mod depth;
mod detection;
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
mod zero_points;

pub(crate) use job::{Job, Pictures, Products};
pub(crate) use make::make;
