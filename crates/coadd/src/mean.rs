//! The weighted mean of the samples that are not rejected, with its variance.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x16};
use pixels::Rect;
use pixels::simd::{level, prefetch_at, set_lanes, vectorised};

use crate::blocks::{BLOCK, Blocks};
use crate::cube::Cube;
use crate::lanes::{Bits, LANES, Run, lanes_inside, load, present, runs};
use crate::ring::Ring;
use crate::sums::{FullSums, Stored, Sums, Terms};
use crate::{Tile, mask};

/// Frames that are summed together, while the next so many are on their way to the cache.
const GROUP: usize = 4;

/// The mean of all samples, over the rows that the cube holds.
pub(crate) struct Mean {
    /// NaN where there is no data.
    pub image: Ring,
    variance: Ring,
    /// The frames with data.
    pub count: Ring,
    /// For each run of the row last averaged, the pixels that have a suspect sample.
    pub suspects: Vec<Bits>,
    /// A sample this many sigma from the mean is suspect.
    suspect: f32,
    /// The factor on the sky's variance.
    shared_noise: f32,
    weights: Vec<f32>,
    /// For each block, each frame's.
    terms: Blocks<Terms>,
    /// For each block, the sum of the frames' sky variances.
    sky_variances: Blocks<f32>,
    /// The sums of each span of one row, between one group of frames and the next.
    partial: Vec<[Stored; 2]>,
}

impl Mean {
    pub fn new(weights: &[f64], suspect: f32, shared_noise: f32) -> Self {
        Self {
            image: Ring::default(),
            variance: Ring::default(),
            count: Ring::default(),
            suspects: Vec::new(),
            suspect,
            shared_noise,
            weights: weights.iter().map(|&u| u as f32).collect(),
            terms: Blocks::new(weights.len()),
            sky_variances: Blocks::new(1),
            partial: Vec::new(),
        }
    }

    /// Starts at the first row of `rect`, with room for `rows` of its rows at a time.
    pub fn start(&mut self, rect: Rect, rows: usize) {
        for ring in [&mut self.image, &mut self.variance, &mut self.count] {
            ring.cover(rect.columns(), rows);
        }
        self.terms.cover(rect, rows);
        self.sky_variances.cover(rect, rows);
        self.suspects.resize(rect.width.div_ceil(LANES), 0);
        self.partial.resize(rect.width.div_ceil(BLOCK.width), Default::default());
    }

    pub fn average_row(&mut self, cube: &Cube, y: usize) {
        let noises = cube.noise.along(y).flat_map(|block| block.iter().zip(&self.weights));
        let terms = noises.map(|(noise, &u)| Terms {
            weight: u,
            sky_variance: u * u * noise.variance * self.shared_noise,
            photon: u * u * noise.photon,
            suspect_distance: self.suspect * noise.variance.sqrt() * cube.unit,
        });
        self.terms.enter(y, terms);
        let sum = |block: &[Terms]| block.iter().map(|terms| terms.sky_variance).sum();
        self.sky_variances.enter(y, self.terms.along(y).map(sum));
        dispatch!(level(), simd => {
            self.sum_row(simd, cube, y);
            self.divide_row(simd, cube, y);
        });
    }

    /// Sums row `y` as if no sample were missing. One that is makes its run's sum NaN.
    #[inline(always)]
    fn sum_row<S: Simd>(&mut self, simd: S, cube: &Cube, y: usize) {
        self.partial.fill([Sums::none(simd).stored(); 2]);
        let grouped = cube.frames / GROUP * GROUP;
        for first in (0..grouped).step_by(GROUP) {
            self.add_frames::<S, GROUP>(simd, cube, first, y);
        }
        for first in grouped..cube.frames {
            self.add_frames::<S, 1>(simd, cube, first, y);
        }
    }

    /// Adds row `y` of the `N` frames from the `first` on.
    #[inline(always)]
    fn add_frames<S: Simd, const N: usize>(
        &mut self,
        simd: S,
        cube: &Cube,
        first: usize,
        y: usize,
    ) {
        let count = self.partial.len();
        let rows: [_; N] = std::array::from_fn(
            #[inline(always)]
            |k| &cube.spans(first + k, y)[..count],
        );
        let ahead = cube.step_after(first, y, N, 1);
        for (span, (partial, terms)) in self.partial.iter_mut().zip(self.terms.along(y)).enumerate()
        {
            let mut sums = [Sums::load(simd, &partial[0]), Sums::load(simd, &partial[1])];
            for (row, terms) in rows.iter().zip(&terms[first..][..N]) {
                for (sums, samples) in sums.iter_mut().zip(&row[span]) {
                    prefetch_at(samples, ahead);
                    *sums = sums.with(load(simd, samples), terms);
                }
            }
            *partial = [sums[0].stored(), sums[1].stored()];
        }
    }

    #[inline(always)]
    fn divide_row<S: Simd>(&mut self, simd: S, cube: &Cube, y: usize) {
        let (weight, frames) = (self.weights.iter().sum(), self.weights.len() as f32);
        let (partial, sky_variances) = (self.partial.as_flattened(), self.sky_variances.row(y));
        let (image, variance) = (self.image.runs_mut(y), self.variance.runs_mut(y));
        let count = self.count.runs_mut(y);
        for (run, x) in runs(cube.rect).enumerate() {
            let (sums, inside) = (Sums::load(simd, &partial[run]), lanes_inside(cube.rect, x));
            let all = match present(sums.value).to_bitmask() as Bits & inside == inside {
                true => FullSums {
                    sums,
                    weight: Run::splat(simd, weight),
                    sky_variance: Run::splat(simd, sky_variances[run * LANES / BLOCK.width]),
                    count: Run::splat(simd, frames),
                },
                false => full_sums(simd, cube, &self.terms, std::iter::repeat(0), x, y),
            };
            let mean = all.mean();
            (image[run], variance[run], count[run]) = (*mean, *all.variance(cube.unit), *all.count);
            let suspect = all.sums.highest.simd_gt(mean) | all.sums.lowest.simd_lt(mean);
            self.suspects[run] = suspect.to_bitmask() as Bits & inside;
        }
    }

    /// Fills one `row` of every plane of `tile`, without the samples that it flags, and counts those.
    pub fn finish_row(&mut self, cube: &Cube, row: Rect, tile: &mut Tile, rejected: &mut [u64]) {
        let (y, pixels) = (row.y, tile.indices_of(row.y));
        let (used, masks) = (&mut tile.used[pixels.clone()], &mut tile.mask[pixels.clone()]);
        masks.fill(0);
        for (x, flags) in tile.rejected.runs_in(y).filter(|(x, _)| row.columns().contains(x)) {
            let struck = dispatch!(level(), simd => self.leave_out(simd, cube, flags, x, y));
            set_lanes(struck).for_each(|lane| masks[x - row.x + lane] = mask::REJECTED);
            for (count, flags) in rejected.iter_mut().zip(flags).filter(|(_, flags)| **flags != 0) {
                *count += u64::from(flags.count_ones());
            }
        }
        let columns = row.x - cube.rect.x..row.columns().end - cube.rect.x;
        tile.image[pixels.clone()].copy_from_slice(&self.image.row(y)[columns.clone()]);
        tile.variance[pixels].copy_from_slice(&self.variance.row(y)[columns.clone()]);
        let counts = &self.count.row(y)[columns];
        vectorised(
            #[inline(always)]
            || {
                for ((used, bits), count) in used.iter_mut().zip(masks).zip(counts) {
                    // Adding 2²³ leaves a small whole number in the lowest bits.
                    *used = (count + 8_388_608.0).to_bits() as i16;
                    *bits |= u8::from(*used == 0) * mask::NO_DATA;
                }
            },
        );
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
        let (mut survives, inside) = (0, lanes_inside(cube.rect, x));
        for (samples, flags) in cube.through(x, y).zip(&mut *flags) {
            let present = present(load(simd, samples)).to_bitmask() as Bits;
            survives |= present & !*flags;
            *flags &= present & inside;
        }
        flags.iter_mut().for_each(|flags| *flags &= survives);
        let all = full_sums(simd, cube, &self.terms, flags.iter().copied(), x, y);
        let run = (x - cube.rect.x) / LANES;
        self.image.runs_mut(y)[run] = *all.mean();
        self.variance.runs_mut(y)[run] = *all.variance(cube.unit);
        self.count.runs_mut(y)[run] = *all.count;
        flags.iter().fold(0, |struck, flags| struck | flags)
    }
}

/// The sums of one run, without the missing samples and each frame's `flags`.
#[inline(always)]
fn full_sums<S: Simd>(
    simd: S,
    cube: &Cube,
    terms: &Blocks<Terms>,
    flags: impl Iterator<Item = Bits>,
    x: usize,
    y: usize,
) -> FullSums<S> {
    let zero = Run::splat(simd, 0.0);
    let mut all =
        FullSums { sums: Sums::none(simd), weight: zero, sky_variance: zero, count: zero };
    for ((samples, flags), terms) in cube.through(x, y).zip(flags).zip(terms.at(x, y)) {
        let samples = load(simd, samples);
        all.add(samples, present(samples) & !mask32x16::from_bitmask(simd, flags.into()), terms);
    }
    all
}
