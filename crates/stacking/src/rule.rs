//! The simple rules of weighting, which the optimised weights must beat.

use crate::gridded::GriddedFrame;

/// Weights that need no seeing, for frames on one flux scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The same for every frame.
    Equal,
    /// In proportion to the exposure time, or equal if a frame states none.
    Exposure,
    /// In inverse proportion to the variance of the sky.
    InverseVariance,
}

impl Rule {
    /// Simplest first, and in the order of the variants.
    pub(crate) const ALL: [Self; 3] = [Self::Equal, Self::Exposure, Self::InverseVariance];

    /// Its name in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Equal => "equal",
            Self::Exposure => "exposure",
            Self::InverseVariance => "inverse-variance",
        }
    }

    /// They sum to 1.
    pub(crate) fn weights<'a>(
        self,
        frames: impl Iterator<Item = &'a GriddedFrame> + Clone,
    ) -> Vec<f64> {
        let weight = |own: &GriddedFrame| match self {
            Self::Equal => Some(1.0),
            Self::Exposure => {
                own.frame.exposure.time.total_seconds().filter(|&seconds| seconds > 0.0)
            }
            Self::InverseVariance => Some(own.sky_variance().wide.recip()),
        };
        let weights: Option<Vec<f64>> = frames.clone().map(weight).collect();
        let weights = weights.unwrap_or_else(|| vec![1.0; frames.count()]);
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }
}
