//! A module for each stage. Each takes values and returns values.
//!
//! `frame_set.rs` calls those that relate the frames to each other, and `stack.rs` those that need
//! a grid. `mosaic/` calls those that work on one pointing at a time: `register`, `census`,
//! `gain_check`, and `scale` with its `cloud`.

pub(crate) mod audit;
pub(crate) mod census;
pub(crate) mod cloud;
pub(crate) mod combine;
pub(crate) mod events;
pub(crate) mod gain_check;
pub(crate) mod grid;
pub(crate) mod hot_pixels;
pub(crate) mod limit;
mod list_match;
pub(crate) mod local_weights;
pub(crate) mod measure;
pub(crate) mod mosaic;
pub(crate) mod motion;
mod plane_check;
pub(crate) mod project;
pub(crate) mod psf;
pub(crate) mod register;
pub(crate) mod review;
pub(crate) mod saturation;
pub(crate) mod scale;
pub(crate) mod screen;
pub(crate) mod sky;
pub(crate) mod solve;
mod standards;
mod stated_scale;
pub(crate) mod trails;
pub(crate) mod unit;
pub(crate) mod weigh;
pub(crate) mod zero_point;
