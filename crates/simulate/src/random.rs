//! Independent random streams, so that changing one part of a night leaves the rest alone.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

/// What a stream of random numbers is for.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Stars,
    Conditions,
    Dither,
    Noise,
    Rays,
    HotPixels,
    BiasDrift,
    DetectorPattern,
}

impl Stream {
    /// A generator of its own for each seed, frame and row.
    pub fn rng(self, seed: u64, frame: u64, row: usize) -> Pcg64Mcg {
        let mix = |state: u64, part: u64| Pcg64Mcg::seed_from_u64(state).random::<u64>() ^ part;
        Pcg64Mcg::seed_from_u64([self as u64, frame, row as u64].into_iter().fold(seed, mix))
    }
}

/// A Gaussian deviate of mean 0 and variance 1.
#[inline]
pub(crate) fn normal(rng: &mut Pcg64Mcg) -> f64 {
    rng.sample(StandardNormal)
}
