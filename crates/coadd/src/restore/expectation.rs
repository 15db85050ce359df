//! What each frame should show, and by how much its samples miss that.

use fearless_simd::mask32x16;
use fearless_simd::prelude::*;

use super::detail::Details;
use super::estimate::Estimate;
use super::model::Rules;
use super::response::Response;
use crate::bins::bin;
use crate::cube::Cube;
use crate::lanes::{LANES, Run, Span, load};
use crate::ring::Ring;

/// A star is there in full once its coarser details reach this share of the estimate's noise.
const EVIDENT: f32 = 0.25;

/// Everything that a sample is judged by.
pub(super) struct Evidence<'a> {
    pub rules: &'a Rules,
    pub cube: &'a Cube,
    pub estimate: &'a Estimate,
    pub details: &'a Details,
}

impl Evidence<'_> {
    /// The estimate, its three details, its cores, its wings, and the strictness.
    #[inline(always)]
    pub fn rings(&self) -> [&Ring; 7] {
        let Details { scales: [fine, middle, coarse], cores, wings, .. } = self.details;
        [&self.estimate.image, fine, middle, coarse, cores, wings, &self.estimate.strictness]
    }

    /// The [excess](Expectation::excess) of the run of `frame` that holds (`x`, `y`).
    #[inline(always)]
    pub fn excess<S: Simd>(&self, simd: S, frame: usize, x: usize, y: usize) -> Run<S> {
        let samples = self.cube.run(frame, x - x % LANES, y);
        let per_rms = self.estimate.factors.at(x, y)[frame].per_rms;
        let expected = Expectation::at(simd, self, x, y);
        expected.excess(load(simd, samples), &self.rules.responses[frame], per_rms)
    }
}

/// What the frames should show along one run.
pub(super) struct Expectation<S: Simd> {
    /// Each of [`Evidence::rings`].
    parts: [Run<S>; 7],
    /// The estimate's noise where it shows a star, and 0 on empty sky. Bins need none, since the
    /// details that noise hides sum to nothing.
    star_noise: Option<Run<S>>,
}

impl<S: Simd> Expectation<S> {
    /// At the run that holds (`x`, `y`).
    #[inline(always)]
    pub fn at(simd: S, evidence: &Evidence<'_>, x: usize, y: usize) -> Self {
        let run = (x - evidence.cube.rect.x) / LANES;
        let mut parts = [Run::splat(simd, 0.0); 7];
        for (part, ring) in parts.iter_mut().zip(evidence.rings()) {
            *part = load(simd, &ring.runs(y)[run]);
        }
        let [_, _, middle, coarse, ..] = parts;
        let star = (middle.abs() + coarse.abs()) * EVIDENT.recip();
        Self { parts, star_noise: Some(star.min(evidence.estimate.wide_rms(y)(run))) }
    }

    /// For the bins across `block`, from two `rows` of each ring. NaN for those not `inside`.
    #[inline(always)]
    pub fn of_bins(simd: S, rows: &[[&[Span]; 2]; 7], block: usize, inside: mask32x16<S>) -> Self {
        let mut parts = [Run::splat(simd, 0.0); 7];
        for (part, [lower, upper]) in parts.iter_mut().zip(rows) {
            *part = bin(simd, [&lower[block], &upper[block]]);
        }
        let [.., strictness] = &mut parts;
        *strictness = inside.select(*strictness * 0.25, Run::splat(simd, f32::NAN));
        Self { parts, star_noise: None }
    }

    /// How far each sample lies from its prediction, beyond the tolerance for seeing and scale, in
    /// units of its noise and with its sign. NaN for a missing sample.
    #[inline(always)]
    pub fn excess(&self, samples: Run<S>, response: &Response, per_rms: f32) -> Run<S> {
        let ([estimate, fine, middle, coarse, cores, wings, strictness], mix) =
            (self.parts, response.mix);
        let residual = samples - (estimate + fine * mix[0] + middle * mix[1] + coarse * mix[2]);
        let mut tolerance = estimate.abs() * response.signal_tolerance
            + cores * response.core_tolerance
            + wings * response.wing_tolerance;
        if let Some(noise) = self.star_noise {
            tolerance += noise * response.noise_tolerance;
        }
        (residual - residual.max(-tolerance).min(tolerance)) * strictness * per_rms
    }
}
