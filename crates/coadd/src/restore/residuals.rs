//! What each frame should show, and by how much its samples miss that.

use fearless_simd::mask32x16;
use fearless_simd::prelude::*;

use super::estimate::RobustEstimate;
use super::model::RejectionModel;
use super::psf_match::PsfMatch;
use super::wavelets::WaveletDetails;
use crate::bins::bin;
use crate::lanes::{LANES, Run, Span, load};
use crate::ring::Ring;
use crate::sample_ring::SampleRing;

/// A star is there in full once its coarser details reach this share of the estimate's noise.
const FULL_STAR_DETAIL_SIGMA: f32 = 0.25;

/// Everything that a sample is judged by.
pub(super) struct Residuals<'a> {
    pub model: &'a RejectionModel,
    pub ring: &'a SampleRing,
    pub estimate: &'a RobustEstimate,
    pub details: &'a WaveletDetails,
}

impl Residuals<'_> {
    /// The estimate, its three details, its cores, its wings, and the strictness.
    #[inline(always)]
    pub fn planes(&self) -> [&Ring; 7] {
        let WaveletDetails { scales: [fine, middle, coarse], cores, wings, .. } = self.details;
        [&self.estimate.image, fine, middle, coarse, cores, wings, &self.estimate.rms_ratio]
    }

    /// The [excess](Expectation::excess) of the run of `frame` that holds (`x`, `y`).
    #[inline(always)]
    pub fn excess<S: Simd>(&self, simd: S, frame: usize, x: usize, y: usize) -> Run<S> {
        let samples = self.ring.run(frame, x - x % LANES, y);
        let per_rms = self.estimate.scaling.at(x, y)[frame].per_rms;
        let predicted = Prediction::at(simd, self, x, y);
        predicted.excess(load(simd, samples), &self.model.psf_matches[frame], per_rms)
    }
}

/// What the frames should show along one run.
pub(super) struct Prediction<S: Simd> {
    /// Each of [`Evidence::rings`].
    parts: [Run<S>; 7],
    /// The estimate's noise where it shows a star, and 0 on empty sky. Bins need none, since the
    /// details that noise hides sum to nothing.
    star_noise: Option<Run<S>>,
}

impl<S: Simd> Prediction<S> {
    /// At the run that holds (`x`, `y`).
    #[inline(always)]
    pub fn at(simd: S, residuals: &Residuals<'_>, x: usize, y: usize) -> Self {
        let run = (x - residuals.ring.rect.x) / LANES;
        let mut parts = [Run::splat(simd, 0.0); 7];
        for (part, plane) in parts.iter_mut().zip(residuals.planes()) {
            *part = load(simd, &plane.runs(y)[run]);
        }
        let [_, _, middle, coarse, ..] = parts;
        let star = (middle.abs() + coarse.abs()) * FULL_STAR_DETAIL_SIGMA.recip();
        Self { parts, star_noise: Some(star.min(residuals.estimate.wide_rms(y)(run))) }
    }

    /// For the bins across `block`, from two `rows` of each ring. NaN for those not `inside`.
    #[inline(always)]
    pub fn of_bins(simd: S, rows: &[[&[Span]; 2]; 7], block: usize, inside: mask32x16<S>) -> Self {
        let mut parts = [Run::splat(simd, 0.0); 7];
        for (part, [lower, upper]) in parts.iter_mut().zip(rows) {
            *part = bin(simd, [&lower[block], &upper[block]]);
        }
        let [.., rms_ratio] = &mut parts;
        *rms_ratio = inside.select(*rms_ratio * 0.25, Run::splat(simd, f32::NAN));
        Self { parts, star_noise: None }
    }

    /// How far each sample lies from its prediction, beyond the tolerance for seeing and scale, in
    /// units of its noise and with its sign. NaN for a missing sample.
    #[inline(always)]
    pub fn excess(&self, samples: Run<S>, psf_match: &PsfMatch, per_rms: f32) -> Run<S> {
        let ([estimate, fine, middle, coarse, cores, wings, rms_ratio], mix) =
            (self.parts, psf_match.mix);
        let residual = samples - (estimate + fine * mix[0] + middle * mix[1] + coarse * mix[2]);
        let mut tolerance = estimate.abs() * psf_match.signal_tolerance
            + cores * psf_match.core_tolerance
            + wings * psf_match.wing_tolerance;
        if let Some(noise) = self.star_noise {
            tolerance += noise * psf_match.noise_tolerance;
        }
        (residual - residual.max(-tolerance).min(tolerance)) * rms_ratio * per_rms
    }
}
