//! The weighted mean of the samples that are not rejected, with its variance.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::Rect;
use pixels::simd::{level, prefetch_at, prefetch_close, set_lanes, vectorised};

use crate::bins::{Bins, bin};
use crate::blocks::{BLOCK, Blocks};
use crate::lanes::{Bits, LANES, Run, kept, lanes_inside, load, present, runs};
use crate::ring::Ring;
use crate::sample_ring::SampleRing;
use crate::sums::{FrameTerms, FullSums, Stored, Sums};
use crate::tile::{Tile, mask};
use crate::weights::{RunPlace, Weights};

/// How far ahead along each row the samples are prefetched.
const SAMPLE_PREFETCH_BYTES: isize = 256;
/// How far ahead the bins are prefetched. Those of all frames are contiguous.
const BIN_PREFETCH_BYTES: isize = 4096;

/// The weighted mean Σuᵢxᵢ / Σuᵢ and its variance, over the latest rows.
pub(crate) struct Mean {
    /// NaN where there is no data.
    pub image: Ring,
    variance: Ring,
    /// The number of frames with data.
    pub count: Ring,
    /// For each run of the rows last averaged, the pixels that have a suspect sample.
    pub suspects: Ring<Bits>,
    pub bins: Bins,
    /// A sample further than this from the mean, in units of its sky rms, is *suspect*: its pixel
    /// is examined for outliers.
    suspect_sigma: f32,
    /// The factor on the sky's variance, for noise that the frames share.
    shared_noise: f32,
    weights: Vec<f32>,
    /// The coefficients of the sums, by block and frame.
    terms: Blocks<FrameTerms>,
    /// For each block, the sum of the frames' sky variances.
    sky_variances: Blocks<f32>,
    /// The partial sums of the two rows being averaged, by block.
    sums: [Vec<[Stored; 2]>; 2],
}

impl Mean {
    pub fn new(weights: &Weights, suspect_sigma: f32, shared_noise: f32) -> Self {
        let own = |&u: &f64| if weights.are_local { 1.0 } else { u as f32 };
        let weights = Vec::from_iter(weights.typical.iter().map(own));
        Self {
            image: Ring::default(),
            variance: Ring::default(),
            count: Ring::default(),
            suspects: Ring::default(),
            bins: Bins::default(),
            suspect_sigma,
            shared_noise,
            terms: Blocks::new(weights.len()),
            sky_variances: Blocks::new(1),
            sums: Default::default(),
            weights,
        }
    }

    /// Starts at the first row of `rect`, with room for `rows` of its rows at a time, and for the
    /// bins of `binned` rows.
    pub fn start(&mut self, rect: Rect, rows: usize, binned: usize) {
        for plane in [&mut self.image, &mut self.variance, &mut self.count] {
            plane.cover(rect.columns(), rows);
        }
        self.terms.cover(rect, rows);
        self.sky_variances.cover(rect, rows);
        self.suspects.cover(0..rect.width.div_ceil(LANES), 2);
        let blocks = rect.width.div_ceil(BLOCK.width);
        self.sums.iter_mut().for_each(|row| row.resize(blocks, Default::default()));
        self.bins.cover(rect, binned, self.weights.len());
    }

    /// Averages and bins one of the [pairs](SampleRing::pairs) of rows.
    pub fn average(&mut self, ring: &SampleRing, pair: Rect) {
        let y = pair.y;
        let noises = ring.noise.along(y).flat_map(|block| block.iter().zip(&self.weights));
        let terms = noises.map(|(noise, &u)| FrameTerms {
            weight: u,
            sky_variance: u * u * noise.variance * self.shared_noise,
            photon: u * u * noise.photon,
            suspect_distance: self.suspect_sigma * noise.variance.sqrt() * ring.unit,
        });
        self.terms.enter(y, terms);
        let sum = |block: &[FrameTerms]| block.iter().map(|terms| terms.sky_variance).sum();
        self.sky_variances.enter(y, self.terms.along(y).map(sum));
        dispatch!(level(), simd => {
            // A last row without a partner is passed twice.
            let rows = [y, pair.rows().end - 1];
            match ring.ramps {
                Some(_) => self.bin_rows(simd, ring, rows),
                None => self.sum_rows(simd, ring, rows),
            }
            for (which, y) in pair.rows().enumerate() {
                self.divide_row(simd, ring, which, y);
            }
        });
    }

    /// Sums two `rows` over the frames without testing for missing samples. A missing sample makes
    /// the sum NaN, and `divide_row` then sums that run again.
    #[inline(always)]
    fn sum_rows<S: Simd>(&mut self, simd: S, ring: &SampleRing, rows: [usize; 2]) {
        let bins = self.bins.row_mut(rows[0]).chunks_exact_mut(ring.frames);
        let blocks = ring.blocks(rows).zip(self.terms.along(rows[0])).zip(bins);
        let [lower, upper] = &mut self.sums;
        for (((frames, terms), bins), stored) in blocks.zip(lower.iter_mut().zip(upper)) {
            let mut sums = [[Sums::none(simd); 2]; 2];
            for ((spans, terms), bins) in frames.zip(terms).zip(bins) {
                for (sums, span) in sums.iter_mut().zip(spans) {
                    for (sums, samples) in sums.iter_mut().zip(span) {
                        prefetch_close(samples, SAMPLE_PREFETCH_BYTES);
                        *sums = sums.with(load(simd, samples), terms);
                    }
                }
                prefetch_at(bins, BIN_PREFETCH_BYTES);
                bins.0 = *bin(simd, spans);
            }
            *stored.0 = [sums[0][0].stored(), sums[0][1].stored()];
            *stored.1 = [sums[1][0].stored(), sums[1][1].stored()];
        }
    }

    /// Only bins them. Under weights that vary, `divide_row` sums every run itself.
    #[inline(always)]
    fn bin_rows<S: Simd>(&mut self, simd: S, ring: &SampleRing, rows: [usize; 2]) {
        let bins = self.bins.row_mut(rows[0]).chunks_exact_mut(ring.frames);
        for (frames, bins) in ring.blocks(rows).zip(bins) {
            for (spans, bins) in frames.zip(bins) {
                spans.iter().for_each(|span| prefetch_close(*span, SAMPLE_PREFETCH_BYTES));
                bins.0 = *bin(simd, spans);
            }
        }
    }

    /// Turns the sums of row `y` into its mean, variance, count and suspects. `which` is the row's
    /// place in its pair, 0 or 1.
    #[inline(always)]
    fn divide_row<S: Simd>(&mut self, simd: S, ring: &SampleRing, which: usize, y: usize) {
        let (weight, frames) = (self.weights.iter().sum(), self.weights.len() as f32);
        let (stored, sky_variances) = (self.sums[which].as_flattened(), self.sky_variances.row(y));
        let (image, variance) = (self.image.runs_mut(y), self.variance.runs_mut(y));
        let (count, suspects) = (self.count.runs_mut(y), self.suspects.row_mut(y));
        for (run, x) in runs(ring.rect).enumerate() {
            let (sums, inside) = (Sums::load(simd, &stored[run]), lanes_inside(ring.rect, x));
            let is_whole = present(sums.value).to_bitmask() as Bits & inside == inside;
            let all = match is_whole && ring.ramps.is_none() {
                true => FullSums {
                    sums,
                    weight: Run::splat(simd, weight),
                    sky_variance: Run::splat(simd, sky_variances[run * LANES / BLOCK.width]),
                    count: Run::splat(simd, frames),
                },
                false => full_sums(simd, ring, &self.terms, std::iter::repeat(0), x, y),
            };
            let mean = all.mean();
            (image[run], variance[run], count[run]) = (*mean, *all.variance(ring.unit), *all.count);
            let suspect = all.sums.highest.simd_gt(mean) | all.sums.lowest.simd_lt(mean);
            suspects[run] = suspect.to_bitmask() as Bits & inside;
        }
    }

    /// Fills one `row` of every plane of `tile`, leaving out the samples flagged in
    /// `tile.rejected`. Adds their number for each frame to `rejected`.
    pub fn finish_row(
        &mut self,
        ring: &SampleRing,
        row: Rect,
        tile: &mut Tile,
        rejected: &mut [u64],
    ) {
        let (y, pixels) = (row.y, tile.indices_of(row.y));
        let (used, masks) = (&mut tile.used[pixels.clone()], &mut tile.mask[pixels.clone()]);
        masks.fill(0);
        for (x, flags) in tile.rejected.runs_in(y).filter(|(x, _)| row.columns().contains(x)) {
            let struck = dispatch!(level(), simd => self.leave_out(simd, ring, flags, x, y));
            set_lanes(struck).for_each(|lane| masks[x - row.x + lane] = mask::REJECTED);
            for (count, flags) in rejected.iter_mut().zip(flags).filter(|(_, flags)| **flags != 0) {
                *count += u64::from(flags.count_ones());
            }
        }
        let columns = row.x - ring.rect.x..row.columns().end - ring.rect.x;
        let planes = [
            (&mut tile.image[pixels.clone()], &self.image.row(y)[columns.clone()]),
            (&mut tile.variance[pixels], &self.variance.row(y)[columns.clone()]),
        ];
        let counts = &self.count.row(y)[columns];
        vectorised(
            #[inline(always)]
            || {
                // The sign of 0/0 depends on the CPU, and a tile that no frame touches has none.
                for (to, from) in planes {
                    for (to, &from) in to.iter_mut().zip(from) {
                        *to = if from.is_nan() { f32::NAN } else { from };
                    }
                }
                for ((used, bits), count) in used.iter_mut().zip(masks).zip(counts) {
                    // Float to integer without a cast: adding 2²³ leaves a small whole number in
                    // the lowest bits of the mantissa.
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
        ring: &SampleRing,
        flags: &mut [Bits],
        x: usize,
        y: usize,
    ) -> Bits {
        let (mut survives, inside) = (0, lanes_inside(ring.rect, x));
        for (samples, flags) in ring.through(x, y).zip(&mut *flags) {
            let present = present(load(simd, samples)).to_bitmask() as Bits;
            survives |= present & !*flags;
            *flags &= present & inside;
        }
        flags.iter_mut().for_each(|flags| *flags &= survives);
        let all = full_sums(simd, ring, &self.terms, flags.iter().copied(), x, y);
        let run = (x - ring.rect.x) / LANES;
        self.image.runs_mut(y)[run] = *all.mean();
        self.variance.runs_mut(y)[run] = *all.variance(ring.unit);
        self.count.runs_mut(y)[run] = *all.count;
        flags.iter().fold(0, |struck, flags| struck | flags)
    }
}

/// The sums of one run, without the missing samples and each frame's `flags`.
#[inline(always)]
fn full_sums<S: Simd>(
    simd: S,
    ring: &SampleRing,
    terms: &Blocks<FrameTerms>,
    flags: impl Iterator<Item = Bits>,
    x: usize,
    y: usize,
) -> FullSums<S> {
    let zero = Run::splat(simd, 0.0);
    let mut all =
        FullSums { sums: Sums::none(simd), weight: zero, sky_variance: zero, count: zero };
    let frames = ring.through(x, y).zip(flags).zip(terms.at(x, y));
    match &ring.ramps {
        None => {
            for ((samples, flags), terms) in frames {
                let samples = load(simd, samples);
                all.add(samples, kept(samples, flags), terms, Run::splat(simd, 1.0));
            }
        }
        Some(ramps) => {
            let place = RunPlace::of(simd, x, y);
            for (((samples, flags), terms), ramp) in frames.zip(ramps.at(x, y)) {
                let samples = load(simd, samples);
                all.add(samples, kept(samples, flags), terms, ramp.along(place));
            }
        }
    }
    all
}
