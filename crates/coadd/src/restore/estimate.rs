//! The robust estimate: Appendix A's stack, wherever the samples disagree.
//!
//! Where all lie close to their weighted mean there is nothing to be robust against, and the mean
//! serves. That is nearly all of the sky, and it saves nearly all of the sorting.

use pixels::simd::vectorised;

use crate::Clipping;
use crate::cube::Cube;
use crate::plane::{LANES, Lanes, Plane, greater, lanes_where, lesser, runs, set_lanes};
use crate::trimmer::Trimmer;

/// A sample this many sigma from the mean calls for the clipped stack.
const SUSPECT: f32 = 4.0;

/// The noise of the estimate over one block.
#[derive(Clone, Copy)]
pub(super) struct EstimateNoise {
    /// Of one pixel, in the cube's unit.
    pub variance: f32,
    /// For sums of many pixels, in the frames' own units.
    pub wide_rms: f32,
}

pub(super) struct Estimate {
    /// 0 where there is no data.
    pub image: Plane,
    /// The sky rms over the rms with photon noise added; 0 where under three frames have data,
    /// so that no sample is judged there.
    pub strictness: Plane,
    /// The pixels at which two frames have data, and disagree.
    pub disputed_pairs: Vec<[usize; 2]>,
    noise: Vec<EstimateNoise>,
    weights: Vec<f32>,
    trimmer: Trimmer,
    /// The pixels whose samples fill the trimmer's lanes so far.
    waiting: Vec<[usize; 2]>,
    /// Each frame's distance at which a sample is suspect, for each block.
    limits: Vec<f32>,
}

impl Estimate {
    pub fn new(clipping: Clipping, weights: &[f64]) -> Self {
        Self {
            image: Plane::default(),
            strictness: Plane::default(),
            disputed_pairs: Vec::new(),
            noise: Vec::new(),
            weights: clipping.narrowed(weights).iter().map(|&u| u as f32).collect(),
            trimmer: Trimmer::new(clipping, weights),
            waiting: Vec::new(),
            limits: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn noise(&self, cube: &Cube, x: usize, y: usize) -> EstimateNoise {
        self.noise[cube.block(x, y)]
    }

    pub fn make(&mut self, cube: &Cube) {
        self.prepare(cube);
        vectorised(
            #[inline(always)]
            || {
                for y in cube.rect.rows() {
                    for x in runs(cube.rect) {
                        let suspects = self.average(cube, x, y) & self.image.lanes_inside(x);
                        if suspects != 0 {
                            self.queue(cube, suspects, x, y);
                        }
                    }
                }
            },
        );
        self.trim_waiting();
        self.allow_for_photons(cube);
    }

    fn prepare(&mut self, cube: &Cube) {
        self.image.cover(cube.rect);
        self.strictness.cover(cube.rect);
        self.disputed_pairs.clear();
        self.noise.clear();
        self.limits.clear();
        for block in cube.noise_by_block() {
            let squares = || self.weights.iter().map(|u| u * u).zip(block);
            let wide_variance: f32 = squares().map(|(u2, noise)| u2 * noise.wide_variance).sum();
            self.noise.push(EstimateNoise {
                variance: squares().map(|(u2, noise)| u2 * noise.variance).sum(),
                wide_rms: wide_variance.sqrt() * cube.unit,
            });
            self.limits
                .extend(block.iter().map(|noise| SUSPECT * noise.variance.sqrt() * cube.unit));
        }
    }

    /// Stores the weighted mean of one run, and returns the lanes that have a suspect sample.
    #[inline(always)]
    fn average(&mut self, cube: &Cube, x: usize, y: usize) -> u32 {
        let [mut sum, mut weight, mut count] = [[0.0f32; LANES]; 3];
        let (mut highest, mut lowest) = ([f32::NEG_INFINITY; LANES], [f32::INFINITY; LANES]);
        let index = cube.rect.index(x, y);
        let limits = &self.limits[cube.block(x, y) * cube.frames.len()..];
        for ((frame, &u), &limit) in cube.frames.iter().zip(&self.weights).zip(limits) {
            let samples = frame.run_at(index);
            for i in 0..LANES {
                let if_present = |term: f32| if samples[i].is_nan() { 0.0 } else { term };
                sum[i] += if_present(u * samples[i]);
                weight[i] += if_present(u);
                count[i] += if_present(1.0);
                highest[i] = greater(samples[i] - limit, highest[i]);
                lowest[i] = lesser(samples[i] + limit, lowest[i]);
            }
        }
        let mean: Lanes = std::array::from_fn(|i| sum[i] / greater(weight[i], f32::MIN_POSITIVE));
        self.image.set_run(x, y, &mean);
        self.strictness.set_run(x, y, &count.map(|count| if count > 2.0 { 1.0 } else { 0.0 }));
        lanes_where(|i| (highest[i] > mean[i]) | (lowest[i] < mean[i]))
    }

    fn queue(&mut self, cube: &Cube, suspects: u32, x: usize, y: usize) {
        for x in set_lanes(suspects).map(|lane| x + lane) {
            if self.strictness.at(x, y) == 0.0 {
                self.disputed_pairs.push([x, y]);
                continue;
            }
            let (lane, index) = (self.waiting.len() % LANES, cube.rect.index(x, y));
            for (samples, frame) in self.trimmer.samples.iter_mut().zip(&cube.frames) {
                samples[lane] = frame.run_at(index)[0];
            }
            self.waiting.push([x, y]);
            if self.waiting.len() == LANES {
                self.trim_waiting();
            }
        }
    }

    fn trim_waiting(&mut self) {
        for ([x, y], value) in self.waiting.drain(..).zip(self.trimmer.trim()) {
            *self.image.at_mut(x, y) = value;
        }
    }

    /// Every frame is allowed the photon noise of the one with the darkest sky, which saves a
    /// square root for each sample.
    fn allow_for_photons(&mut self, cube: &Cube) {
        let blocks = cube.rect.split(crate::cube::BLOCK).zip(cube.noise_by_block());
        vectorised(
            #[inline(always)]
            || {
                for (block, noise) in blocks {
                    let photon =
                        noise.iter().map(|noise| noise.photon / noise.variance).fold(0.0, f32::max);
                    for y in block.rows() {
                        let (signal, judged) =
                            (self.image.run(block.x, y), self.strictness.run(block.x, y));
                        let strictness = std::array::from_fn(|i| {
                            judged[i] / (1.0 + photon * greater(signal[i], 0.0)).sqrt()
                        });
                        self.strictness.set_run(block.x, y, &strictness);
                    }
                }
            },
        );
    }
}
