//! Fits each frame's rejection tolerances to a few bright real stars.
//!
//! Wind, lost guiding and defocus give shapes that no width describes. With only the model stars'
//! tolerance, the light that they spread would be rejected from every star of the frame.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::level;
use pixels::{Rect, Size, SourceError, stats};

use super::estimate::RobustEstimate;
use super::model::RejectionModel;
use super::residuals::Residuals;
use super::wavelets::{self, WaveletDetails};
use crate::blocks::BLOCK;
use crate::frame::Frame;
use crate::lanes::{Run, runs};
use crate::mean::Mean;
use crate::ring::Ring;
use crate::sample_ring::SampleRing;
use crate::weights::Weights;

/// This much of a sample's excess is put down to noise, and only the rest to the star's shape.
const NOISE_ALLOWANCE_SIGMA: f32 = 4.0;
/// Pixels whose detail is under this share of that at the star's centre are skipped. A shortfall is
/// divided by the detail, so they would inflate it.
const MIN_DETAIL_SHARE_OF_PEAK: f32 = 0.001;
/// The factor on the median shortfall, since other stars differ somewhat from the median one.
const SHORTFALL_SAFETY_FACTOR: f32 = 1.3;

/// How much one frame's `core_tolerance` and `wing_tolerance` must grow to cover one star.
pub(crate) type Shortfall = [f32; 2];

/// The median of one frame's shortfalls on the stars that it has `seen`, which ignores a star that
/// is struck or variable. It is 0 with fewer than two.
pub(crate) fn usual_shortfall(seen: &[Shortfall]) -> Shortfall {
    [0, 1].map(|part| {
        // The lower of two middle values, since one of two stars may be struck.
        let mut shortfalls = Vec::from_iter(seen.iter().map(|shortfall| shortfall[part]));
        let lower_middle = 0.5 - 0.25 / seen.len() as f64;
        stats::quantile(&mut shortfalls, lower_middle).filter(|_| seen.len() > 1).unwrap_or(0.0)
            as f32
    })
}

impl RejectionModel {
    /// Widens each frame's tolerances by its shortfall.
    pub fn widen(&mut self, shortfalls: impl Iterator<Item = Shortfall>) {
        for (frame, [core, wing]) in shortfalls.enumerate() {
            for psf_match in self.zones.all.iter_mut().map(|zone| &mut zone.psf_matches[frame]) {
                psf_match.core_tolerance += SHORTFALL_SAFETY_FACTOR * core;
                psf_match.wing_tolerance += SHORTFALL_SAFETY_FACTOR * wing;
            }
        }
    }
}

/// Each frame's shortfall on the star at `[x, y]`; None where it is missing or saturated. `unit` is
/// a typical sky rms.
pub(crate) fn shortfalls_on(
    model: &RejectionModel,
    frames: &[&Frame<'_>],
    weights: &Weights,
    unit: f32,
    [x, y]: [usize; 2],
) -> Result<Vec<Option<Shortfall>>, SourceError> {
    let (size, reach) = (frames[0].source.size(), wavelets::REACH_IN_SPACINGS * model.spacing);
    let star = Rect::new(x, y, 1, 1).grown(reach, size);
    let rect = aligned_to_block(star.grown(reach, size));
    let mut ring = SampleRing::new(weights, unit);
    ring.start(rect, rect.height);
    let rows = ring.read_to(frames, weights, rect.rows().end)?;
    let mut mean = Mean::new(weights, model.suspect_sigma(), 1.0);
    mean.start(rect, rect.height, 0);
    let mut estimate = RobustEstimate::new(model, frames.len());
    estimate.start(rect, rect.height);
    estimate.make(&ring, &mut mean, rows);
    let mut details = WaveletDetails::default();
    details.start(rect, star.y, star.height, model.spacing);
    estimate.split_to(&mut details, star.rows().end);

    let residuals = Residuals { model, ring: &ring, estimate: &estimate, details: &details };
    let (min_detail, mut misses) =
        (MIN_DETAIL_SHARE_OF_PEAK * details.cores.at(x, y), Ring::default());
    let shortfall = |frame: usize| {
        ring.at(frame, x, y).is_finite().then(|| {
            measure_misses(&residuals, frame, &mut misses, star);
            shortfall(&residuals, frame, &misses, star, min_detail)
        })
    };
    let mut shortfalls: Vec<_> = (0..frames.len()).map(shortfall).collect();
    ring.saturated_in(star).for_each(|(frame, ..)| shortfalls[frame] = None);
    Ok(shortfalls)
}

/// Fills `misses` with max(|excess| − [`NOISE_ALLOWANCE_SIGMA`], 0) for one frame, in sigma.
fn measure_misses(residuals: &Residuals<'_>, frame: usize, misses: &mut Ring, star: Rect) {
    let rect = aligned_to_block(star);
    misses.cover(rect.columns(), rect.height);
    dispatch!(level(), simd => {
        for y in star.rows() {
            for (x, misses) in runs(rect).zip(misses.runs_mut(y)) {
                let sigmas = residuals.excess(simd, frame, x, y).abs() - NOISE_ALLOWANCE_SIGMA;
                *misses = *sigmas.simd_gt(0.0).select(sigmas, Run::splat(simd, 0.0));
            }
        }
    });
}

/// The least multiples of the cores and wings that, added to the tolerance, cover the `misses`.
fn shortfall(
    residuals: &Residuals<'_>,
    frame: usize,
    misses: &Ring,
    star: Rect,
    min_detail: f32,
) -> Shortfall {
    let Residuals { ring, estimate, details, .. } = *residuals;
    let mut shortfall = [0.0f32; 2];
    for (x, y) in star.pixels() {
        let (cores, wings) = (details.cores.at(x, y), details.wings.at(x, y));
        if misses.at(x, y) == 0.0 || cores.max(wings) <= min_detail {
            continue;
        }
        // Skip cosmic rays. A misshapen star differs from the estimate over several pixels, so at
        // least 5 of the 3x3 must show over 20% of the central difference.
        let difference = |x, y| ring.at(frame, x, y) - estimate.image.at(x, y);
        let near = ring.around(x, y).map(|(i, j)| difference(i, j) / difference(x, y));
        if near.filter(|&share| share > 0.2).count() < 5 {
            continue;
        }
        let per_rms = estimate.scaling.at(x, y)[frame].per_rms * estimate.rms_ratio.at(x, y);
        let part = &mut shortfall[usize::from(wings > cores)];
        *part = part.max(misses.at(x, y) / (per_rms * cores.max(wings)));
    }
    shortfall
}

/// `rect`, widened to start on a block as every tile does.
fn aligned_to_block(rect: Rect) -> Rect {
    let first = Rect { x: rect.x - rect.x % BLOCK.width, y: rect.y, ..Size::new(1, 1).rect() };
    rect.union(first)
}
