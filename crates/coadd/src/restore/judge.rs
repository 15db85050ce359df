//! Flags the samples that are too far from their prediction.
//!
//! A sample's *excess* is its distance from the prediction, beyond the tolerance for seeing and
//! scale, in units of its noise. One sample with a large excess is a ray, and takes its weaker
//! neighbours with it. Many with a small one are a trail, which shows in their sum over a box.

use pixels::simd::vectorised;
use pixels::{Rect, Size};

use super::Rules;
use super::detail::Details;
use super::estimate::Estimate;
use super::response::Response;
use crate::cube::{BLOCK, Cube};
use crate::plane::{
    LANES, Lanes, Plane, SampleFlags, greater, lanes_where, lesser, runs, set_lanes,
};

/// How far a flag spreads, in pixels. Boxes are three bins of two pixels across.
pub(super) const REACH: usize = 4;
/// Flux scales and flat fields differ between frames by up to this share of the signal.
const SCALE_TOLERANCE: f32 = 0.05;
/// The excess at which the neighbour of a ray is taken for its wing.
const WING: f32 = 2.0;
/// No sample adds more than this to a box, so that a ray alone does not condemn one.
const BOX_CAP: f32 = 4.0;
/// The sum over a box must pass the threshold by this factor, as there are many boxes to lose.
const BOX_MARGIN: f32 = 1.1;

/// Everything that a sample is judged by.
pub(super) struct Evidence<'a> {
    pub rules: &'a Rules,
    pub cube: &'a Cube,
    pub estimate: &'a Estimate,
    pub details: &'a Details,
}

/// The evidence at one run of pixels.
struct Run<'a> {
    estimate: &'a Lanes,
    strictness: &'a Lanes,
    scales: [&'a Lanes; 3],
    cores: &'a Lanes,
    wings: &'a Lanes,
}

impl Evidence<'_> {
    #[inline(always)]
    fn run(&self, x: usize, y: usize) -> Run<'_> {
        let [fine, middle, coarse] = &self.details.scales;
        Run {
            estimate: self.estimate.image.run(x, y),
            strictness: self.estimate.strictness.run(x, y),
            scales: [fine.run(x, y), middle.run(x, y), coarse.run(x, y)],
            cores: self.details.cores.run(x, y),
            wings: self.details.wings.run(x, y),
        }
    }
}

impl Run<'_> {
    /// The excess of a sample in lane `i`, with its sign; NaN for a missing sample.
    #[inline(always)]
    fn excess(&self, i: usize, sample: f32, response: &Response, per_rms: f32) -> f32 {
        let ([fine, middle, coarse], mix) = (self.scales, response.mix);
        let predicted =
            self.estimate[i] + mix[0] * fine[i] + mix[1] * middle[i] + mix[2] * coarse[i];
        let tolerance = SCALE_TOLERANCE * self.estimate[i].abs()
            + response.core_tolerance * self.cores[i]
            + response.wing_tolerance * self.wings[i];
        let residual = sample - predicted;
        (residual - lesser(greater(residual, -tolerance), tolerance)) * self.strictness[i] * per_rms
    }
}

/// One frame's factors over one block.
#[derive(Clone, Copy)]
struct Factors {
    /// 1 over the rms of a sample's residual.
    per_rms: f32,
    /// Turns a sum of excesses over a box into units of its own rms.
    per_box_rms: f32,
}

#[derive(Default)]
pub(super) struct Judge {
    /// For each block, each frame's.
    factors: Vec<Factors>,
    /// For each frame, the excess summed over 2x2 pixels.
    bins: Vec<Plane>,
    column_sums: Vec<f32>,
}

impl Judge {
    /// Flags the outliers in `rect`, and some in the margin around it.
    pub fn flag(&mut self, evidence: &Evidence<'_>, rect: Rect, rejected: &mut SampleFlags) {
        let cube = evidence.cube;
        let rows = rect.grown(REACH, Size::new(usize::MAX, cube.rect.rows().end));
        let judged = Rect { y: rows.y, height: rows.height, ..cube.rect };
        self.prepare(evidence, judged);
        vectorised(
            #[inline(always)]
            || {
                for y in judged.rows().step_by(2) {
                    for x in runs(judged) {
                        self.judge_two_rows(evidence, x, y, rejected);
                    }
                }
                for frame in 0..cube.frames.len() {
                    self.flag_boxes(frame, evidence.rules.threshold * BOX_MARGIN, judged, rejected);
                }
            },
        );
        // A saturated sample is only a lower bound, so it cannot be too low.
        for (frame, x, y) in cube.saturated_in(rect) {
            if self.excess(evidence, frame, x, y) < evidence.rules.threshold {
                rejected.set(frame, x, y, false);
            }
        }
    }

    fn prepare(&mut self, evidence: &Evidence<'_>, judged: Rect) {
        let cube = evidence.cube;
        self.factors.clear();
        for (block, noise) in cube.rect.split(BLOCK).zip(cube.noise_by_block()) {
            let shared = evidence.estimate.noise(cube, block.x, block.y).variance;
            self.factors.extend(noise.iter().map(|noise| Factors {
                // The estimate holds the sample itself, which cancels part of its own noise.
                per_rms: 1.0 / ((noise.variance + 0.5 * shared).sqrt() * cube.unit),
                per_box_rms: (noise.variance / noise.wide_variance).sqrt().min(1.0) / 6.0,
            }));
        }
        let width = judged.width.div_ceil(LANES) * LANES / 2;
        let binned = Rect::new(judged.x / 2, judged.y / 2, width, judged.height.div_ceil(2));
        self.bins.resize_with(cube.frames.len(), Plane::default);
        self.bins.iter_mut().for_each(|bins| bins.cover(binned));
    }

    /// Flags the rays in one run of rows `y` and `y + 1`, and fills its bins.
    #[inline(always)]
    fn judge_two_rows(
        &mut self,
        evidence: &Evidence<'_>,
        x: usize,
        y: usize,
        rejected: &mut SampleFlags,
    ) {
        let Evidence { rules, cube, .. } = *evidence;
        // An odd last row is paired with itself, and counted once.
        let rows = [y, (y + 1).min(cube.rect.rows().end - 1)];
        let inside = evidence.estimate.image.lanes_inside(x);
        let counted = [inside, if rows[1] > y { inside } else { 0 }];
        let (runs, indices) =
            (rows.map(|y| evidence.run(x, y)), rows.map(|y| cube.rect.index(x, y)));
        let first_factors = cube.block(x, y) * cube.frames.len();
        for (frame, (plane, response)) in cube.frames.iter().zip(&rules.responses).enumerate() {
            let factors = self.factors[first_factors + frame];
            let (mut sums, mut rays) = ([0.0f32; LANES], [0; 2]);
            for row in 0..2 {
                let samples = plane.run_at(indices[row]);
                let mut excess = [0.0; LANES];
                for i in 0..LANES {
                    excess[i] = runs[row].excess(i, samples[i], response, factors.per_rms);
                    let counts = !excess[i].is_nan() & (counted[row] & (1 << i) != 0);
                    sums[i] +=
                        if counts { lesser(greater(excess[i], -BOX_CAP), BOX_CAP) } else { 0.0 };
                }
                rays[row] = lanes_where(|i| excess[i].abs() > rules.threshold) & counted[row];
            }
            let bins = &mut self.bins[frame].row_mut(y / 2)[(x - cube.rect.x) / 2..][..LANES / 2];
            for (bin, pair) in bins.iter_mut().zip(sums.as_chunks::<2>().0) {
                *bin = (pair[0] + pair[1]) * factors.per_box_rms;
            }
            if rays != [0; 2] {
                for (y, rays) in rows.into_iter().zip(rays) {
                    set_lanes(rays)
                        .for_each(|i| self.flag_ray(evidence, frame, x + i, y, rejected));
                }
            }
        }
    }

    fn excess(&self, evidence: &Evidence<'_>, frame: usize, x: usize, y: usize) -> f32 {
        let cube = evidence.cube;
        let per_rms = self.factors[cube.block(x, y) * cube.frames.len() + frame].per_rms;
        evidence.run(x, y).excess(
            0,
            cube.frames[frame].at(x, y),
            &evidence.rules.responses[frame],
            per_rms,
        )
    }

    /// Flags a sample, and the neighbours that err the same way.
    #[cold]
    fn flag_ray(
        &self,
        evidence: &Evidence<'_>,
        frame: usize,
        x: usize,
        y: usize,
        rejected: &mut SampleFlags,
    ) {
        let sign = self.excess(evidence, frame, x, y).signum();
        rejected.set(frame, x, y, true);
        let around = Rect::new(x, y, 1, 1).grown(1, Size::new(usize::MAX, usize::MAX));
        let around = around.intersection(evidence.cube.rect);
        for y in around.rows() {
            for x in around.columns() {
                if !rejected.get(frame, x, y) && sign * self.excess(evidence, frame, x, y) > WING {
                    rejected.set(frame, x, y, true);
                }
            }
        }
    }

    /// Flags each box of 3x3 bins whose sum passes `threshold`.
    #[inline(always)]
    fn flag_boxes(
        &mut self,
        frame: usize,
        threshold: f32,
        judged: Rect,
        rejected: &mut SampleFlags,
    ) {
        let bins = &self.bins[frame];
        self.column_sums.resize(bins.rect.width, 0.0);
        for first in bins.rect.y..bins.rect.rows().end.saturating_sub(2) {
            let columns = bins.row(first).iter().zip(bins.row(first + 1)).zip(bins.row(first + 2));
            for (sum, ((a, b), c)) in self.column_sums.iter_mut().zip(columns) {
                *sum = a + b + c;
            }
            let sums = &self.column_sums;
            let boxes = sums.iter().zip(&sums[1..]).zip(&sums[2..]);
            let passed = boxes.map(|((a, b), c)| (a + b + c).abs() > threshold);
            if passed.clone().fold(false, |any, passed| any | passed) {
                for (column, _) in passed.enumerate().filter(|&(_, passed)| passed) {
                    let condemned =
                        Rect::new(judged.x + 2 * column, 2 * first, 6, 6).intersection(judged);
                    for y in condemned.rows() {
                        condemned.columns().for_each(|x| rejected.set(frame, x, y, true));
                    }
                }
            }
        }
    }
}
