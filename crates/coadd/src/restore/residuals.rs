//! Each frame's predicted image, and the residuals of its samples from it.
//!
//! ```text
//! prediction = estimate + Σ mixₖ · detailₖ
//! tolerance  = a · |estimate| + b · cores + c · wings + d · star noise
//! excess     = soft_threshold(sample − prediction, tolerance) / rms
//! ```
//!
//! The mix and a to d are the frame's [`PsfMatch`]. The soft threshold moves a residual toward 0 by
//! the tolerance, so that an error of seeing or flux scale does not count as an outlier.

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

/// The allowance for noise on a star grows with |middle| + |coarse| detail, and is complete when
/// they reach this multiple of the estimate's rms. So empty sky gets none.
const FULL_STAR_DETAIL_SIGMA: f32 = 0.25;

/// The samples, and all that is needed to compute their residuals.
pub(super) struct Residuals<'a> {
    pub model: &'a RejectionModel,
    pub ring: &'a SampleRing,
    pub estimate: &'a RobustEstimate<'a>,
    pub details: &'a WaveletDetails,
}

impl Residuals<'_> {
    /// The estimate, its three details, its cores, its wings, and the ratio of sky rms to total
    /// rms.
    #[inline(always)]
    pub fn planes(&self) -> [&Ring; 7] {
        let WaveletDetails { scales: [fine, middle, coarse], cores, wings, .. } = self.details;
        [&self.estimate.image, fine, middle, coarse, cores, wings, &self.estimate.rms_ratio]
    }

    /// The [excess](Prediction::excess) of the run of `frame` that holds (`x`, `y`).
    #[inline(always)]
    pub fn excess<S: Simd>(&self, simd: S, frame: usize, x: usize, y: usize) -> Run<S> {
        let samples = self.ring.run(frame, x - x % LANES, y);
        let per_rms = self.estimate.scaling.at(x, y)[frame].per_rms;
        let predicted = Prediction::at(simd, self, x, y);
        predicted.excess(
            load(simd, samples),
            &self.model.zones.at(x, y).psf_matches[frame],
            per_rms,
        )
    }
}

/// The terms from which any frame's prediction and tolerance are made, along one run.
pub(super) struct Prediction<S: Simd> {
    /// The run's values in each of [`Residuals::planes`].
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

    /// For the bins across `block`, from two `rows` of each plane. Bins that are not `inside` get
    /// an excess of NaN.
    #[inline(always)]
    pub fn of_bins(simd: S, rows: &[[&[Span]; 2]; 7], block: usize, inside: mask32x16<S>) -> Self {
        let mut parts = [Run::splat(simd, 0.0); 7];
        for (part, [lower, upper]) in parts.iter_mut().zip(rows) {
            *part = bin(simd, [&lower[block], &upper[block]]);
        }
        let [.., rms_ratio] = &mut parts;
        // The other planes are summed over a bin's four pixels; this one is averaged.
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
