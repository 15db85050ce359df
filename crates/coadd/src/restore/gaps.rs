//! Widens the tolerance on stars where frames have no data.
//!
//! A frame's prediction assumes an estimate with the seeing of all the frames. Without the sharp
//! frames a star in the estimate is softer, without the soft ones it is sharper, and without any it
//! has a hole. For each pixel, the *peak error* is
//!
//! ```text
//! |a star's peak from all frames / its peak from the frames present − 1|
//! ```
//!
//! where each peak is the trimmed mean of the frames' 1 / (σ² + pixel variance).

use std::ops::Range;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::Rect;
use pixels::simd::{level, set_lanes, vectorised};

use super::wavelets::{REACH_IN_SPACINGS, WaveletDetails};
use super::zones::Zones;
use crate::lanes::{Bits, LANES, lanes_inside, load, present, runs};
use crate::ring::Ring;
use crate::sample_ring::SampleRing;
use crate::trimmer::Trimmer;

/// The tolerance on cores and wings is multiplied by 1 + this × the peak error. It is 10 because
/// the tolerance is about a tenth of what a prediction adds to the estimate.
const WIDENING_PER_PEAK_ERROR: f32 = 10.0;
/// The peak error where no frame has data: all of the star is missing.
const PEAK_ERROR_WITHOUT_DATA: f32 = 1.0;

#[derive(Default)]
pub(super) struct GapTolerance {
    peak_errors: Ring,
    /// The wavelet details of `peak_errors`. They spread a gap's error as far as the transform
    /// spreads it in the estimate's own details.
    error_details: WaveletDetails,
    rect: Rect,
    spacing: usize,
    /// The ranges of columns that lack the same frames, in the current row.
    stretches: Vec<Range<usize>>,
    /// No row from this one on is within reach of a gap found so far.
    clear_from: usize,
    /// The next row of `error_details`. Rows out of reach of any gap are skipped.
    next: Option<usize>,
}

impl GapTolerance {
    pub fn new(spacing: usize) -> Self {
        Self { spacing, ..Self::default() }
    }

    /// Starts at the first row of `rect`, with room for `rows` of its rows at a time.
    pub fn start(&mut self, rect: Rect, rows: usize) {
        (self.rect, self.clear_from, self.next) = (rect, 0, None);
        self.peak_errors.cover(rect.columns(), rows);
    }

    /// Sets the peak errors of row `y`, from the `counts` of frames with data.
    pub fn measure_row(
        &mut self,
        ring: &SampleRing,
        counts: &Ring,
        y: usize,
        zones: &Zones,
        trimmer: &mut Trimmer,
    ) {
        dispatch!(level(), simd => self.find_stretches(simd, ring, counts, y));
        let peak_errors = self.peak_errors.row_mut(y);
        peak_errors.fill(0.0);
        let zone_of = |stretch: &Range<usize>| zones.index(self.rect.x + stretch.start, y);
        let by_zone = self.stretches.chunk_by(|a, b| zone_of(a) == zone_of(b));
        for stretches in by_zone.flat_map(|stretches| stretches.chunks(LANES)) {
            let zone = &zones.all[zone_of(&stretches[0])];
            for (lane, stretch) in stretches.iter().enumerate() {
                let frames = ring.through(self.rect.x + stretch.start, y).zip(&zone.peaks);
                for (samples, (run, &peak)) in trimmer.samples.iter_mut().zip(frames) {
                    samples[lane] = if run[0].is_nan() { f32::NAN } else { peak };
                }
            }
            for (stretch, peak) in stretches.iter().zip(trimmer.trim(&zone.trimming)) {
                let error = (zone.full_peak / peak - 1.0).abs();
                peak_errors[stretch.clone()].fill(if error.is_nan() {
                    PEAK_ERROR_WITHOUT_DATA
                } else {
                    error
                });
            }
            self.clear_from = y + REACH_IN_SPACINGS * self.spacing + 1;
        }
    }

    #[inline(always)]
    fn find_stretches<S: Simd>(&mut self, simd: S, ring: &SampleRing, counts: &Ring, y: usize) {
        self.stretches.clear();
        for (x, counts) in runs(self.rect).zip(counts.runs(y)) {
            let short = load(simd, counts).simd_lt(ring.frames as f32).to_bitmask() as Bits;
            let short = short & lanes_inside(self.rect, x);
            if short == 0 {
                continue;
            }
            // A stretch starts at lane 0, and wherever any frame's data begin or end.
            let mut starts = 1 | short ^ short << 1;
            for samples in ring.through(x, y) {
                let present = present(load(simd, samples)).to_bitmask() as Bits;
                starts |= present ^ present << 1;
            }
            for lane in set_lanes(starts & short) {
                let later = (u32::from(starts) | 1 << LANES) >> (lane + 1);
                let first = x - self.rect.x + lane;
                self.stretches.push(first..first + 1 + later.trailing_zeros() as usize);
            }
        }
    }

    /// Widens the cores and wings along row `y` of `details`, which has just been split.
    pub fn widen(&mut self, details: &mut WaveletDetails, y: usize) {
        if y >= self.clear_from {
            return;
        }
        if self.next.replace(y + 1) != Some(y) {
            self.error_details.start(self.rect, y, 1, self.spacing);
        }
        self.error_details.split_to(&self.peak_errors, y + 1, |_| |_| 0.0);
        let around = self.error_details.cores.row(y).iter().zip(self.error_details.wings.row(y));
        let peak_errors = self.peak_errors.row(y).iter().zip(around);
        let sums = details.cores.row_mut(y).iter_mut().zip(details.wings.row_mut(y));
        vectorised(
            #[inline(always)]
            || {
                for ((cores, wings), (own, (over, under))) in sums.zip(peak_errors) {
                    let factor = 1.0 + WIDENING_PER_PEAK_ERROR * (own + over + under);
                    (*cores, *wings) = (*cores * factor, *wings * factor);
                }
            },
        );
    }
}
