//! What each frame should show, and by how much its samples miss that.

use fearless_simd::prelude::*;

use super::Rules;
use super::detail::Details;
use super::estimate::Estimate;
use super::response::Response;
use crate::cube::Cube;
use crate::plane::{Lanes, Plane, Run};

/// Everything that a sample is judged by.
pub(super) struct Evidence<'a> {
    pub rules: &'a Rules,
    pub cube: &'a Cube,
    pub estimate: &'a Estimate,
    pub details: &'a Details,
}

/// The evidence at one run: the estimate, its three details, its cores, its wings, the strictness.
pub(super) struct Expectation<S: Simd>([Run<S>; 7]);

impl<S: Simd> Expectation<S> {
    /// With `read` giving the run of each plane.
    #[inline(always)]
    pub fn of(evidence: &Evidence<'_>, read: impl Fn(&Plane) -> Run<S>) -> Self {
        let (estimate, Details { scales: [fine, middle, coarse], cores, wings, .. }) =
            (evidence.estimate, evidence.details);
        let (image, strictness) = (read(&estimate.image), read(&estimate.strictness));
        Self([image, read(fine), read(middle), read(coarse), read(cores), read(wings), strictness])
    }

    /// How far each sample lies from its prediction, beyond the tolerance for seeing and scale, in
    /// units of its noise and with its sign. NaN for a missing sample.
    #[inline(always)]
    pub fn excess(&self, samples: Run<S>, response: &Response, per_rms: f32) -> Run<S> {
        let ([estimate, fine, middle, coarse, cores, wings, strictness], mix) =
            (self.0, response.mix);
        let residual = samples - (estimate + fine * mix[0] + middle * mix[1] + coarse * mix[2]);
        let tolerance = estimate.abs() * response.signal_tolerance
            + cores * response.core_tolerance
            + wings * response.wing_tolerance;
        (residual - residual.max(-tolerance).min(tolerance)) * strictness * per_rms
    }

    #[inline(always)]
    pub fn strictness(&mut self) -> &mut Run<S> {
        &mut self.0[6]
    }

    #[inline(always)]
    pub fn load(simd: S, stored: &[Lanes; 7]) -> Self {
        let mut runs = [Run::splat(simd, 0.0); 7];
        for (run, lanes) in runs.iter_mut().zip(stored) {
            *run = Run::load_array_ref(simd, lanes);
        }
        Self(runs)
    }

    #[inline(always)]
    pub fn store(&self, stored: &mut [Lanes; 7]) {
        for (run, lanes) in self.0.iter().zip(stored) {
            *lanes = **run;
        }
    }
}
