//! The detection image: each frame under its own matched filter, in units of the noise.
//!
//! With x the kept samples, v their sky variance and P their PSF, it is Σ P⋆(x/v) / √(Σ P²⋆(1/v)),
//! as in Zackay & Ofek (2017). No weighting of whole pixels finds fainter stars. Frames of like
//! seeing share their sums, which go to scratch space as the tiles pass, and are filtered afterwards.

mod background;
mod filtered;
mod ladder;
mod sums;

pub use filtered::DetectionImage;
pub use sums::DetectionSums;
