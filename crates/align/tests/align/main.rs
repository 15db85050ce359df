//! Tests of the crate through its public interface.

mod matching;
mod real;
mod refusal;
mod resample;
mod sky;
mod wcs;
