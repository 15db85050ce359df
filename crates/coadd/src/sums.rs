//! The running sums of one run of pixels over the frames.

use fearless_simd::mask32x16;
use fearless_simd::prelude::*;

use crate::lanes::{Aligned, Lanes, Run};

/// The variance of a pixel is at least this share of its sky's, however negative its samples are.
pub(crate) const MIN_SKY_VARIANCE_SHARE: f32 = 0.25;

/// One frame's coefficients in the sums, over one block. Variances are divided by the square of the
/// sample ring's `unit`. Where the weights vary, u is 1 here and a factor for each pixel follows.
#[derive(Clone, Copy)]
pub(crate) struct FrameTerms {
    /// The frame's weight u.
    pub weight: f32,
    /// u² × the sky variance.
    pub sky_variance: f32,
    /// u² × the photon variance for each unit of signal.
    pub photon: f32,
    /// How far from the mean a sample must lie to be suspect, in the stack's units.
    pub suspect_distance: f32,
}

/// The sums that depend on the samples' values.
#[derive(Clone, Copy)]
pub(crate) struct Sums<S: Simd> {
    pub value: Run<S>,
    pub photon: Run<S>,
    /// max(xᵢ − dᵢ) and min(xᵢ + dᵢ), for suspect distances dᵢ. A pixel has a suspect sample if
    /// `highest` is above its mean or `lowest` is below it.
    pub highest: Run<S>,
    pub lowest: Run<S>,
}

/// [`Sums`] in memory.
pub(crate) type Stored = Aligned<[Lanes; 4]>;

impl<S: Simd> Sums<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        let (zero, far) = (Run::splat(simd, 0.0), Run::splat(simd, f32::INFINITY));
        Self { value: zero, photon: zero, highest: -far, lowest: far }
    }

    #[inline(always)]
    pub fn with(self, samples: Run<S>, terms: &FrameTerms) -> Self {
        self.with_factor(samples, terms, Run::splat(samples.simd, 1.0))
    }

    #[inline(always)]
    fn with_factor(self, samples: Run<S>, terms: &FrameTerms, factor: Run<S>) -> Self {
        Self {
            value: self.value + samples * (factor * terms.weight),
            photon: self.photon + samples * (factor * factor * terms.photon),
            highest: self.highest.max(samples - terms.suspect_distance),
            lowest: self.lowest.min(samples + terms.suspect_distance),
        }
    }

    #[inline(always)]
    pub fn load(simd: S, stored: &Stored) -> Self {
        let Aligned([value, photon, highest, lowest]) = stored;
        Self {
            value: Run::load_array_ref(simd, value),
            photon: Run::load_array_ref(simd, photon),
            highest: Run::load_array_ref(simd, highest),
            lowest: Run::load_array_ref(simd, lowest),
        }
    }

    #[inline(always)]
    pub fn stored(&self) -> Stored {
        Aligned([*self.value, *self.photon, *self.highest, *self.lowest])
    }
}

/// [`Sums`], and the sums that depend only on which samples are kept.
pub(crate) struct FullSums<S: Simd> {
    pub sums: Sums<S>,
    pub weight: Run<S>,
    pub sky_variance: Run<S>,
    pub count: Run<S>,
}

impl<S: Simd> FullSums<S> {
    #[inline(always)]
    pub fn add(&mut self, samples: Run<S>, kept: mask32x16<S>, terms: &FrameTerms, factor: Run<S>) {
        let (old, new) = (self.sums, self.sums.with_factor(samples, terms, factor));
        let (weight, sky_variance) = (factor * terms.weight, factor * factor * terms.sky_variance);
        self.sums = Sums {
            value: kept.select(new.value, old.value),
            photon: kept.select(new.photon, old.photon),
            highest: kept.select(new.highest, old.highest),
            lowest: kept.select(new.lowest, old.lowest),
        };
        self.weight = kept.select(self.weight + weight, self.weight);
        self.sky_variance = kept.select(self.sky_variance + sky_variance, self.sky_variance);
        self.count = kept.select(self.count + 1.0, self.count);
    }

    #[inline(always)]
    pub fn mean(&self) -> Run<S> {
        self.sums.value / self.weight
    }

    /// The variance of the mean, Σuᵢ²(skyᵢ + photonᵢ · xᵢ) / (Σuᵢ)², in the stack's units.
    #[inline(always)]
    pub fn variance(&self, unit: f32) -> Run<S> {
        // Negative samples count too, or the variance of a dark sky would be biased high.
        let variance =
            (self.sky_variance + self.sums.photon).max(self.sky_variance * MIN_SKY_VARIANCE_SHARE);
        variance / (self.weight * self.weight) * unit * unit
    }
}
