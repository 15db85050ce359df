//! The weighted mean of the samples that are not rejected, with its variance.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x16};
use pixels::simd::{level, prefetch_beyond, vectorised};

use crate::cube::{BLOCK, Cube};
use crate::plane::{Bits, GROUP, LANES, Lanes, Plane, Run, lanes_inside, present, runs, set_lanes};
use crate::sums::{Sums, Terms, Totals};
use crate::{Tile, mask};

/// The mean of all samples, over the whole cube.
#[derive(Default)]
pub(crate) struct Mean {
    /// NaN where there is no data.
    pub image: Plane,
    variance: Plane,
    /// The frames with data.
    pub count: Plane,
    /// For each run of the row last averaged, the pixels that have a suspect sample.
    pub suspects: Vec<Bits>,
    /// A sample this many sigma from the mean is suspect.
    suspect: f32,
    /// The factor on the sky's variance.
    shared_noise: f32,
    weights: Vec<f32>,
    /// For each block, each frame's.
    terms: Vec<Terms>,
    /// For each block, the sum of the frames' sky variances.
    sky_variances: Vec<f32>,
    /// The sums of each run of one row, between one group of frames and the next.
    partial: Vec<[Lanes; 4]>,
}

impl Mean {
    pub fn new(weights: &[f64], suspect: f32, shared_noise: f32) -> Self {
        Self {
            suspect,
            shared_noise,
            weights: weights.iter().map(|&u| u as f32).collect(),
            ..Self::default()
        }
    }

    /// Makes ready for the fresh rows of `cube`.
    pub fn prepare(&mut self, cube: &Cube) {
        for plane in [&mut self.image, &mut self.variance, &mut self.count] {
            plane.slide(cube.rect, cube.slide);
        }
        self.suspects.resize(cube.rect.width.div_ceil(LANES), 0);
        self.partial.resize(self.suspects.len(), Default::default());
        self.terms.clear();
        for block in cube.noise_by_block() {
            self.terms.extend(block.iter().zip(&self.weights).map(|(noise, &u)| Terms {
                weight: u,
                sky_variance: u * u * noise.variance * self.shared_noise,
                photon: u * u * noise.photon,
                suspect_distance: self.suspect * noise.variance.sqrt() * cube.unit,
            }));
        }
        let blocks = self.terms.chunks_exact(self.weights.len());
        self.sky_variances.clear();
        self.sky_variances
            .extend(blocks.map(|all| all.iter().map(|t| t.sky_variance).sum::<f32>()));
    }

    pub fn average_row(&mut self, cube: &Cube, y: usize) {
        dispatch!(level(), simd => self.average(simd, cube, y));
    }

    #[inline(always)]
    fn average<S: Simd>(&mut self, simd: S, cube: &Cube, y: usize) {
        self.sum_row(simd, cube, y);
        let (weight, frames) = (self.weights.iter().sum(), self.weights.len() as f32);
        for (run, x) in runs(cube.rect).enumerate() {
            let (sums, inside) = (Sums::load(simd, &self.partial[run]), lanes_inside(cube.rect, x));
            let all = match present(sums.value).to_bitmask() as Bits & inside == inside {
                true => Totals {
                    sums,
                    weight: Run::splat(simd, weight),
                    sky_variance: Run::splat(simd, self.sky_variances[cube.block(x, y)]),
                    count: Run::splat(simd, frames),
                },
                false => self.totals(simd, cube, std::iter::repeat(0), x, y),
            };
            let mean = self.store(&all, cube.unit, x, y);
            let suspect = all.sums.highest.simd_gt(mean) | all.sums.lowest.simd_lt(mean);
            self.suspects[run] = suspect.to_bitmask() as Bits & inside;
        }
    }

    /// Sums row `y` as if no sample were missing. One that is makes its run's sum NaN.
    #[inline(always)]
    fn sum_row<S: Simd>(&mut self, simd: S, cube: &Cube, y: usize) {
        let frames = cube.frames.len();
        self.partial.fill(Sums::none(simd).stored());
        let terms = &self.terms[cube.block(cube.rect.x, y) * frames..];
        for first in (0..frames).step_by(GROUP) {
            let (rows, count) = cube.rows_of_group(first, y);
            for (run, partial) in self.partial.iter_mut().enumerate() {
                let terms = &terms[run * LANES / BLOCK.width * frames + first..][..count];
                let mut sums = Sums::load(simd, partial);
                for (row, terms) in rows.iter().zip(terms) {
                    prefetch_beyond(&row[run]);
                    sums = sums.with(Run::load_array_ref(simd, &row[run]), terms);
                }
                *partial = sums.stored();
            }
        }
    }

    /// The totals of one run, without the missing samples and each frame's `flags`.
    #[inline(always)]
    fn totals<S: Simd>(
        &self,
        simd: S,
        cube: &Cube,
        flags: impl Iterator<Item = Bits>,
        x: usize,
        y: usize,
    ) -> Totals<S> {
        let zero = Run::splat(simd, 0.0);
        let mut all =
            Totals { sums: Sums::none(simd), weight: zero, sky_variance: zero, count: zero };
        let terms = &self.terms[cube.block(x, y) * cube.frames.len()..];
        for ((frame, flags), terms) in cube.frames.iter().zip(flags).zip(terms) {
            let samples = frame.run(simd, x, y);
            all.add(
                samples,
                present(samples) & !mask32x16::from_bitmask(simd, flags.into()),
                terms,
            );
        }
        all
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, all: &Totals<S>, unit: f32, x: usize, y: usize) -> Run<S> {
        let mean = all.sums.value / all.weight;
        // Negative samples count too, or the variance of a dark sky would be biased high.
        let variance = (all.sky_variance + all.sums.photon).max(all.sky_variance * 0.25);
        self.image.set_run(x, y, &mean);
        self.variance.set_run(x, y, &(variance / (all.weight * all.weight) * unit * unit));
        self.count.set_run(x, y, &all.count);
        mean
    }

    /// Fills every plane of `tile`, without the samples that it flags, and counts those.
    pub fn finish(&mut self, cube: &Cube, tile: &mut Tile, rejected: &mut [u64]) {
        let rect = tile.rect();
        let columns = rect.x - cube.rect.x..rect.columns().end - cube.rect.x;
        for y in rect.rows() {
            tile.mask.row_mut(y).fill(0);
            for x in runs(rect) {
                let Some(flags) = tile.rejected.of_run(x, y) else { continue };
                let struck = dispatch!(level(), simd => self.leave_out(simd, cube, flags, x, y));
                set_lanes(struck).for_each(|lane| *tile.mask.at_mut(x + lane, y) = mask::REJECTED);
                for (count, flags) in rejected.iter_mut().zip(flags) {
                    *count += u64::from(flags.count_ones());
                }
            }
            tile.image.row_mut(y).copy_from_slice(&self.image.row(y)[columns.clone()]);
            tile.variance.row_mut(y).copy_from_slice(&self.variance.row(y)[columns.clone()]);
            let (used, masks) = (tile.used.row_mut(y), tile.mask.row_mut(y));
            vectorised(
                #[inline(always)]
                || {
                    for ((used, bits), count) in
                        used.iter_mut().zip(masks).zip(&self.count.row(y)[columns.clone()])
                    {
                        // Adding 2²³ leaves a small whole number in the lowest bits.
                        *used = (count + 8_388_608.0).to_bits() as i16;
                        *bits |= u8::from(*used == 0) * mask::NO_DATA;
                    }
                },
            );
        }
    }

    /// Averages one run again without the flagged samples, and returns the lanes that had any.
    /// A flag on a missing sample is dropped, and so are those that would leave a pixel empty.
    #[inline(always)]
    fn leave_out<S: Simd>(
        &mut self,
        simd: S,
        cube: &Cube,
        flags: &mut [Bits],
        x: usize,
        y: usize,
    ) -> Bits {
        let mut survives = 0;
        for (frame, flags) in cube.frames.iter().zip(&mut *flags) {
            let present = present(frame.run(simd, x, y)).to_bitmask() as Bits;
            survives |= present & !*flags;
            *flags &= present & lanes_inside(cube.rect, x);
        }
        flags.iter_mut().for_each(|flags| *flags &= survives);
        let all = self.totals(simd, cube, flags.iter().copied(), x, y);
        self.store(&all, cube.unit, x, y);
        flags.iter().fold(0, |struck, flags| struck | flags)
    }
}
