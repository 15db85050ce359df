//! Interpolates a *run*: `LANES` consecutive output pixels of one row.
//!
//! A *stretch* is a part of a run that falls on consecutive pixels of one row of the frame. It is
//! interpolated with contiguous vector loads, and its taps are blended linearly between those of
//! its two ends. Other runs are interpolated pixel by pixel.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16, i32x16, mask32x16};
use pixels::simd::LANES;

use super::kernel::{LEADING_TAPS, PHASES, TAPS, Taps};
use super::window::{Mark, Window};

type Table = [Taps; PHASES];

/// Where a run of output pixels falls in the window.
pub(super) struct Points {
    /// The index in the window of the pixel at floor(position), for each.
    pub under: [i32; LANES],
    /// The phases along x, and along y.
    pub across: [i32; LANES],
    pub down: [i32; LANES],
}

/// A run that is one stretch.
#[derive(Clone, Copy)]
pub(super) struct StraightRun {
    /// The index in the window of the pixel at floor(position), for the first.
    pub start: usize,
    /// The phases at its two ends.
    pub across: [usize; 2],
    pub down: [usize; 2],
}

impl StraightRun {
    #[inline(always)]
    pub fn interpolated<S: Simd>(self, simd: S, window: &Window, table: &Table) -> f32x16<S> {
        let end = |k: usize| [&table[self.across[k]], &table[self.down[k]]];
        let along = lane_numbers(simd).to_float::<f32x16<S>>() * (1.0 / (LANES - 1) as f32);
        convolve(simd, window, self.start, [end(0), end(1)], along)
    }

    #[inline(always)]
    pub fn is_marked(self, window: &Window) -> bool {
        window.marks[self.start..][..LANES].iter().fold(0, |any, &mark| any | mark as u8) != 0
    }
}

/// How a run that lies nearly along a row of the frame is cut into stretches.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    /// Whether the frame's x decreases as the output's increases.
    pub is_reversed: bool,
    /// The most pixels in one stretch.
    pub longest: usize,
}

impl Stretch {
    /// For steps of `[dx, dy]` in the frame from one output pixel to the next. None if the rotation
    /// or the change of scale is too large for stretches to be worthwhile.
    pub fn for_step([dx, dy]: [f64; 2]) -> Option<Self> {
        /// The phase may drift this far along a stretch. That blurs a star by under 0.01 px².
        const MAX_PHASE_DRIFT_PX: f64 = 0.18;
        /// Shorter stretches are no faster than single pixels.
        const MIN_STRETCH_PX: usize = 4;
        let longest = (1.0 + MAX_PHASE_DRIFT_PX / (dx.abs() - 1.0).abs().max(dy.abs())) as usize;
        (longest >= MIN_STRETCH_PX)
            .then_some(Self { is_reversed: dx < 0.0, longest: longest.min(LANES) })
    }
}

#[inline(always)]
pub(super) fn lane_numbers<S: Simd>(simd: S) -> i32x16<S> {
    i32x16::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15])
}

impl Points {
    #[inline(always)]
    fn taps<'a>(&self, i: usize, table: &'a Table) -> [&'a Taps; 2] {
        [&table[self.across[i] as usize % PHASES], &table[self.down[i] as usize % PHASES]]
    }

    /// Interpolates each pixel separately, which works at any angle and scale.
    #[inline(always)]
    pub fn one_by_one<S: Simd>(&self, simd: S, window: &Window, table: &Table) -> f32x16<S> {
        let mut sums = [f32x8::splat(simd, 0.0); LANES];
        for (i, sum) in sums.iter_mut().enumerate() {
            let ([across, down], stride) = (self.taps(i, table), window.rect.width);
            let patch = &window.values[self.under[i] as usize - LEADING_TAPS * (stride + 1)..];
            for (row, &tap) in down[..TAPS].iter().enumerate() {
                *sum += f32x8::from_slice(simd, &patch[row * stride..][..8]) * tap;
            }
            *sum *= f32x8::load_array_ref(simd, across);
        }
        // Each round adds neighbouring lanes, until each pixel's eight are one.
        for count in [8, 4, 2] {
            for i in 0..count {
                let (a, b) = (sums[2 * i], sums[2 * i + 1]);
                sums[i] = a.unzip_low(b) + a.unzip_high(b);
            }
        }
        sums[0].combine(sums[1])
    }

    /// Interpolates a whole stretch at a time.
    #[inline(always)]
    pub fn by_stretches<S: Simd>(
        &self,
        simd: S,
        window: &Window,
        table: &Table,
        Stretch { is_reversed, longest }: Stretch,
    ) -> f32x16<S> {
        let lanes = lane_numbers(simd);
        let offsets = if is_reversed { lanes.reverse() } else { lanes };
        let starts = i32x16::load_array_ref(simd, &self.under) - offsets;
        let (mut values, mut first) = (f32x16::splat(simd, 0.0), 0);
        while first < LANES {
            let in_step = starts.simd_eq(starts[first]).to_bitmask() >> first;
            let last = first + (in_step.trailing_ones() as usize).min(longest) - 1;
            let along = (offsets - offsets[first]).abs().to_float::<f32x16<S>>();
            let along = along * (1.0 / (last - first).max(1) as f32);
            // Lanes follow the frame's columns, so a reversed run is reversed on the way in and
            // out.
            let along = if is_reversed { along.reverse() } else { along };
            let ends = [self.taps(first, table), self.taps(last, table)];
            let sum = convolve(simd, window, starts[first] as usize, ends, along);
            let sum = if is_reversed { sum.reverse() } else { sum };
            values = mask32x16::from_bitmask(simd, u64::MAX << first).select(sum, values);
            first = last + 1;
        }
        values
    }

    /// Adds the defects back to the `value` of point `i` with the `narrow` kernel, which also
    /// replaces the wide one near saturation. Returns whether the point is saturated.
    pub fn restore_defects(
        &self,
        i: usize,
        window: &Window,
        narrow: &Table,
        value: &mut f32,
    ) -> bool {
        /// A missing or saturated pixel with less weight than this does not spoil the result.
        const MAX_NEGLIGIBLE_WEIGHT: f32 = 0.05;
        let (under, [across, down]) = (self.under[i] as usize, self.taps(i, narrow));
        if window.marks[under] == Mark::Clear {
            return false;
        }
        let (mut plain, mut defects, mut saturated) = (0.0, 0.0, false);
        for (i, j) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
            let index = under + j * window.rect.width + i;
            let (defect, weight) =
                (window.defects[index], across[LEADING_TAPS + i] * down[LEADING_TAPS + j]);
            plain += weight * window.values[index];
            if defect != 0.0 && (weight > MAX_NEGLIGIBLE_WEIGHT || !defect.is_nan()) {
                defects += weight * defect;
            }
            saturated |= window.marks[index] == Mark::Saturated && weight > MAX_NEGLIGIBLE_WEIGHT;
        }
        *value = defects + if window.marks[under] >= Mark::NearSaturation { plain } else { *value };
        saturated
    }
}

/// Applies the separable kernel at `LANES` consecutive pixels from `start`. Each lane's taps are
/// blended from the first end's to the last's by its fraction in `along`.
#[inline(always)]
fn convolve<S: Simd>(
    simd: S,
    window: &Window,
    start: usize,
    [[across, down], [last_across, last_down]]: [[&Taps; 2]; 2],
    along: f32x16<S>,
) -> f32x16<S> {
    let mut taps = [along; TAPS];
    for (k, tap) in taps.iter_mut().enumerate() {
        *tap = along * (last_across[k] - across[k]) + across[k];
    }
    let (stride, mut sum) = (window.rect.width, f32x16::splat(simd, 0.0));
    for j in 0..TAPS {
        let row =
            &window.values[start + j * stride - LEADING_TAPS * (stride + 1)..][..LANES + TAPS - 1];
        let mut line = f32x16::from_slice(simd, &row[..LANES]) * taps[0];
        for k in 1..TAPS {
            line += f32x16::from_slice(simd, &row[k..][..LANES]) * taps[k];
        }
        sum += line * (along * (last_down[j] - down[j]) + down[j]);
    }
    sum
}
