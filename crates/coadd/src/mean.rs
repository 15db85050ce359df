//! The weighted mean of the samples that are not rejected, with its variance.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x16};
use pixels::simd::{level, vectorised};

use crate::cube::{BLOCK, Cube};
use crate::plane::{Bits, GROUP, LANES, Lanes, Plane, Run, lanes_inside, present, runs, set_lanes};
use crate::{Tile, mask};

/// The mean of all samples, over the whole cube.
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
    weights: Vec<f32>,
    /// For each block, each frame's.
    terms: Vec<Terms>,
    /// The sums of each run of one row, between one group of frames and the next.
    partial: Vec<[Lanes; 6]>,
}

/// What one frame adds over one block. Variances are in the cube's unit, and weighted.
#[derive(Clone, Copy)]
struct Terms {
    weight: f32,
    sky_variance: f32,
    least_variance: f32,
    photon: f32,
    suspect_distance: f32,
}

impl Mean {
    pub fn new(weights: &[f64], suspect: f32) -> Self {
        let [image, variance, count] = Default::default();
        let weights = weights.iter().map(|&u| u as f32).collect();
        let (suspects, terms, partial) = Default::default();
        Self { image, variance, count, suspects, suspect, weights, terms, partial }
    }

    /// Makes ready for the fresh rows of `cube`.
    pub fn prepare(&mut self, cube: &Cube) {
        for plane in [&mut self.image, &mut self.variance, &mut self.count] {
            plane.slide(cube.rect, cube.kept_rows);
        }
        self.suspects.resize(cube.rect.width.div_ceil(LANES), 0);
        self.partial.resize(self.suspects.len(), Default::default());
        self.terms.clear();
        for block in cube.noise_by_block() {
            self.terms.extend(block.iter().zip(&self.weights).map(|(noise, &u)| Terms {
                weight: u,
                sky_variance: u * u * noise.variance,
                least_variance: 0.25 * u * u * noise.variance,
                photon: u * u * noise.photon,
                suspect_distance: self.suspect * noise.variance.sqrt() * cube.unit,
            }));
        }
    }

    pub fn average_row(&mut self, cube: &Cube, y: usize) {
        dispatch!(level(), simd => self.average(simd, cube, y));
    }

    #[inline(always)]
    fn average<S: Simd>(&mut self, simd: S, cube: &Cube, y: usize) {
        let frames = cube.frames.len();
        self.partial.fill(Sums::none(simd).stored());
        let terms = &self.terms[cube.block(cube.rect.x, y) * frames..];
        for first in (0..frames).step_by(GROUP) {
            let (rows, count) = cube.rows_of_group(first, y);
            for (run, partial) in self.partial.iter_mut().enumerate() {
                let terms = &terms[run * LANES / BLOCK.width * frames + first..][..count];
                let mut sums = Sums::load(simd, partial);
                for (row, terms) in rows.iter().zip(terms) {
                    let samples = Run::load_array_ref(simd, &row[run]);
                    sums.add(samples, present(samples), terms);
                }
                *partial = sums.stored();
            }
        }
        for (run, x) in runs(cube.rect).enumerate() {
            let sums = Sums::load(simd, &self.partial[run]);
            let mean = self.store(&sums, cube.unit, x, y);
            let suspect = sums.highest.simd_gt(mean) | sums.lowest.simd_lt(mean);
            self.suspects[run] = suspect.to_bitmask() as Bits & lanes_inside(cube.rect, x);
        }
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, sums: &Sums<S>, unit: f32, x: usize, y: usize) -> Run<S> {
        let mean = sums.value / sums.weight;
        self.image.set_run(x, y, &mean);
        self.variance.set_run(x, y, &(sums.variance / (sums.weight * sums.weight) * unit * unit));
        self.count.set_run(x, y, &sums.count);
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
        let (mut sums, mut struck) = (Sums::none(simd), 0);
        let terms = &self.terms[cube.block(x, y) * cube.frames.len()..];
        for ((frame, flags), terms) in cube.frames.iter().zip(flags).zip(terms) {
            *flags &= survives;
            struck |= *flags;
            let samples = frame.run(simd, x, y);
            sums.add(
                samples,
                present(samples) & !mask32x16::from_bitmask(simd, u64::from(*flags)),
                terms,
            );
        }
        self.store(&sums, cube.unit, x, y);
        struck
    }
}

struct Sums<S: Simd> {
    weight: Run<S>,
    value: Run<S>,
    variance: Run<S>,
    count: Run<S>,
    /// The extremes of the samples, each moved inward by its suspect distance.
    highest: Run<S>,
    lowest: Run<S>,
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn none(simd: S) -> Self {
        let (zero, far) = (Run::splat(simd, 0.0), Run::splat(simd, f32::INFINITY));
        Self { weight: zero, value: zero, variance: zero, count: zero, highest: -far, lowest: far }
    }

    #[inline(always)]
    fn add(&mut self, samples: Run<S>, kept: mask32x16<S>, terms: &Terms) {
        // Negative samples count too, or the variance of a dark sky would be biased high.
        let variance = (samples * terms.photon + terms.sky_variance).max(terms.least_variance);
        self.weight = kept.select(self.weight + terms.weight, self.weight);
        self.value = kept.select(self.value + samples * terms.weight, self.value);
        self.variance = kept.select(self.variance + variance, self.variance);
        self.count = kept.select(self.count + 1.0, self.count);
        self.highest =
            kept.select(self.highest.max(samples - terms.suspect_distance), self.highest);
        self.lowest = kept.select(self.lowest.min(samples + terms.suspect_distance), self.lowest);
    }

    #[inline(always)]
    fn load(simd: S, [weight, value, variance, count, highest, lowest]: &[Lanes; 6]) -> Self {
        Self {
            weight: Run::load_array_ref(simd, weight),
            value: Run::load_array_ref(simd, value),
            variance: Run::load_array_ref(simd, variance),
            count: Run::load_array_ref(simd, count),
            highest: Run::load_array_ref(simd, highest),
            lowest: Run::load_array_ref(simd, lowest),
        }
    }

    #[inline(always)]
    fn stored(&self) -> [Lanes; 6] {
        [*self.weight, *self.value, *self.variance, *self.count, *self.highest, *self.lowest]
    }
}
