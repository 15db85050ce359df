//! Finds the samples that disagree with the clipped stack, so that all others can be given back.
//!
//! 1. [`estimate`]: Appendix A's stack is the robust picture of the sky.
//! 2. [`detail`] splits it into scales, from which [`response`] predicts what a frame of any
//!    seeing shows, and how far that prediction can be trusted. [`study`] checks that on real
//!    stars, and [`gaps`] allows for frames without data.
//! 3. [`rays`] and [`boxes`] flag samples far from that [`expectation`], alone or as a faint patch.
//! 4. [`pair`] decides where only two frames have data, and no stack can.

mod boxes;
mod detail;
mod estimate;
mod expectation;
mod gaps;
mod model;
mod pair;
mod rays;
mod response;
mod restorer;
mod study;

pub(crate) use model::{FLAG_REACH, Rules};
pub(crate) use restorer::Restorer;
pub(crate) use study::Student;
