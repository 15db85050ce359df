//! Learns from real stars how far each frame's differ from their prediction.
//!
//! Wind, lost guiding and defocus give shapes that no width describes. Left to the model stars'
//! tolerance, the light that they spread would be rejected from every star of the frame.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::simd::level;
use pixels::{Rect, Size, SourceError, stats};

use super::detail;
use super::expectation::Evidence;
use super::model::Rules;
use super::restorer::Restorer;
use crate::blocks::BLOCK;
use crate::cube::Cube;
use crate::frame::Frame;
use crate::lanes::{Run, runs};
use crate::mean::Mean;
use crate::ring::Ring;

/// Noise may explain this many sigma of a miss.
const NOISE: f32 = 4.0;
/// Detail under this share of the star's peak is too slight to carry a tolerance.
const SLIGHT: f32 = 0.001;
/// Other stars differ somewhat from the median one.
const MARGIN: f32 = 1.3;

/// What one frame's tolerances lacked on one star: on its core, and on its wings.
pub(crate) type Shortfall = [f32; 2];

impl Rules {
    /// Widens each frame's tolerances by its median shortfall, which no ray or variable star sets.
    pub fn widen(&mut self, stars: &[Vec<Option<Shortfall>>]) {
        for (frame, response) in self.responses.iter_mut().enumerate() {
            let seen: Vec<Shortfall> = stars.iter().filter_map(|star| star[frame]).collect();
            let [core, wing] = [0, 1].map(|part| {
                // The lower of two middle values, since one of two stars may be struck.
                let mut lacks: Vec<f32> = seen.iter().map(|lack| lack[part]).collect();
                let lower_middle = 0.5 - 0.25 / seen.len() as f64;
                stats::quantile(&mut lacks, lower_middle).filter(|_| seen.len() > 1).unwrap_or(0.0)
                    as f32
            });
            response.core_tolerance += MARGIN * core;
            response.wing_tolerance += MARGIN * wing;
        }
    }
}

/// One thread's buffers.
pub(crate) struct Student<'r> {
    restorer: Restorer<'r>,
    cube: Cube,
    mean: Mean,
}

impl<'r> Student<'r> {
    pub fn new(rules: &'r Rules, weights: &[f64], unit: f32) -> Self {
        let mean = Mean::new(weights, rules.suspect(), 1.0);
        Self { restorer: Restorer::new(rules, weights), cube: Cube::new(weights.len(), unit), mean }
    }

    /// Each frame's shortfall on the star at `[x, y]`; None where it is missing or saturated.
    pub fn study(
        &mut self,
        frames: &[Frame<'_>],
        [x, y]: [usize; 2],
    ) -> Result<Vec<Option<Shortfall>>, SourceError> {
        let Restorer { rules, estimate, details, .. } = &mut self.restorer;
        let (size, reach) = (frames[0].source.size(), detail::REACH * rules.spacing);
        let star = Rect::new(x, y, 1, 1).grown(reach, size);
        let rect = on_blocks(star.grown(reach, size));
        self.cube.start(rect, rect.height);
        let (rows, cube) = (self.cube.read_to(frames, rect.rows().end)?, &self.cube);
        self.mean.start(rect, rect.height, 0);
        estimate.start(rect, rect.height);
        estimate.make(cube, &mut self.mean, rows);
        details.start(rect, star.y, star.height, rules.spacing);
        estimate.split_to(details, star.rows().end);

        let evidence = Evidence { rules, cube, estimate, details };
        let (slight, mut misses) = (SLIGHT * details.cores.at(x, y), Ring::default());
        let shortfall = |frame: usize| {
            cube.at(frame, x, y).is_finite().then(|| {
                measure_misses(&evidence, frame, &mut misses, star);
                shortfall(&evidence, frame, &misses, star, slight)
            })
        };
        let mut shortfalls: Vec<_> = (0..frames.len()).map(shortfall).collect();
        cube.saturated_in(star).for_each(|(frame, ..)| shortfalls[frame] = None);
        Ok(shortfalls)
    }
}

/// Fills `misses` with the sigmas by which a frame's samples pass both tolerance and noise.
fn measure_misses(evidence: &Evidence<'_>, frame: usize, misses: &mut Ring, star: Rect) {
    let rect = on_blocks(star);
    misses.cover(rect.columns(), rect.height);
    dispatch!(level(), simd => {
        for y in star.rows() {
            for (x, misses) in runs(rect).zip(misses.runs_mut(y)) {
                let sigmas = evidence.excess(simd, frame, x, y).abs() - NOISE;
                *misses = *sigmas.simd_gt(0.0).select(sigmas, Run::splat(simd, 0.0));
            }
        }
    });
}

/// The multiples of the details that would excuse the `misses`.
fn shortfall(
    evidence: &Evidence<'_>,
    frame: usize,
    misses: &Ring,
    star: Rect,
    slight: f32,
) -> Shortfall {
    let Evidence { cube, estimate, details, .. } = *evidence;
    let mut shortfall = [0.0f32; 2];
    for (x, y) in star.rows().flat_map(|y| star.columns().map(move |x| (x, y))) {
        let (cores, wings) = (details.cores.at(x, y), details.wings.at(x, y));
        if misses.at(x, y) == 0.0 || cores.max(wings) <= slight {
            continue;
        }
        // Starlight comes through the seeing, so it differs over several pixels. A ray does not.
        let difference = |x, y| cube.at(frame, x, y) - estimate.image.at(x, y);
        let near = cube.around(x, y).map(|(i, j)| difference(i, j) / difference(x, y));
        if near.filter(|&share| share > 0.2).count() < 5 {
            continue;
        }
        let per_rms = estimate.factors.at(x, y)[frame].per_rms * estimate.strictness.at(x, y);
        let part = &mut shortfall[usize::from(wings > cores)];
        *part = part.max(misses.at(x, y) / (per_rms * cores.max(wings)));
    }
    shortfall
}

/// `rect`, widened to start on a block as every tile does.
fn on_blocks(rect: Rect) -> Rect {
    let first = Rect { x: rect.x - rect.x % BLOCK.width, y: rect.y, ..Size::new(1, 1).rect() };
    rect.union(first)
}
