//! Stacks for a program that holds its frames, or wants the result, in memory.
//!
//! Headers and settings mean what they do for files, and the pixels are the same. All the work runs
//! on the current rayon pool. Scratch files go to `run.scratch`, or to the system's temporary folder.

mod frames;
mod stack;

pub use frames::{measure, search, stack};
pub use stack::{Stack, picture};

pub use crate::frame::GivenFrame;
pub use crate::stack::Made;
