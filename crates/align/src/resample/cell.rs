//! Interpolates one small block of the output, over which the transform is taken as linear.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, i32x8};
use pixels::{Rect, Size};

use super::kernel::{Kernel, LEAD, PHASES, Taps};
use super::window::{Mark, PAD, Window};

/// Cells are fixed on the output grid. A distortion of 10 px over 2,000 bends one by 0.003 px.
pub(super) const CELL: Size = Size::new(32, 32);
/// Pixels interpolated together.
const LANES: usize = 8;
/// Positions are integers, in units of a pixel over 2 to this power.
const BITS: u32 = 20;
const PHASE_SHIFT: u32 = BITS - PHASES.ilog2();

/// The transform near one point: output pixels to the frame's padded pixels.
#[derive(Clone, Copy)]
pub(super) struct Linear {
    pub position: [f64; 2],
    pub jacobian: [[f64; 2]; 2],
}

impl Linear {
    /// The frame's area for each output pixel, by which flux is conserved.
    pub fn area(&self) -> f64 {
        let [[a, b], [c, d]] = self.jacobian;
        (a * d - b * c).abs()
    }
}

pub(super) struct Cell {
    /// The output pixels wanted.
    pub rect: Rect,
    /// The padded frame's pixels that they are interpolated from.
    pub reach: Rect,
    axes: [Axis; 2],
    area: f32,
}

/// One coordinate in the frame.
struct Axis {
    /// The pixel from which positions count.
    base: i32,
    /// At the first pixel of the whole cell, and the steps along the output's x and y.
    start: i32,
    steps: [i32; 2],
    /// Positions are held between these, which lie just off the frame, where there is no data.
    limits: [i32; 2],
}

impl Axis {
    fn new(map: &Linear, axis: usize, length: usize) -> Option<(Self, [usize; 2])> {
        let fixed = |pixels: f64| (pixels * f64::from(1 << BITS)).round() as i32;
        let (centre, slopes) = (map.position[axis], map.jacobian[axis]);
        let half = (CELL.width as f64 - 1.0) / 2.0;
        let extent = half * (slopes[0].abs() + slopes[1].abs()) + 0.01;
        let (first, last) =
            ((centre - extent).max(PAD as f64 - 1.0), (centre + extent).min((PAD + length) as f64));
        (first <= last && extent < 500.0).then(|| {
            let base = centre.floor();
            let start =
                fixed(centre - base - half * (slopes[0] + slopes[1])) + (1 << (PHASE_SHIFT - 1));
            let limits = [first.floor(), last.ceil()].map(|limit| fixed(limit - base));
            // One pixel more than the taps touch, since a repair looks at its neighbours.
            let reach =
                [first as usize - LEAD - 1, last.ceil() as usize + size_of::<Taps>() / 4 - LEAD];
            (Self { base: base as i32, start, steps: slopes.map(fixed), limits }, reach)
        })
    }

    /// For the pixels from `[column, row]` of the cell on, the frame pixel at or under each, and
    /// the phase.
    #[inline(always)]
    fn locate<S: Simd>(&self, simd: S, [column, row]: [usize; 2]) -> (i32x8<S>, i32x8<S>) {
        let first = self.start + self.steps[0] * column as i32 + self.steps[1] * row as i32;
        let at = i32x8::load_array(simd, [0, 1, 2, 3, 4, 5, 6, 7]) * self.steps[0] + first;
        let at = at.max(self.limits[0]).min(self.limits[1]);
        ((at >> BITS) + self.base, at >> PHASE_SHIFT)
    }
}

impl Cell {
    /// None if the cell lies off a frame of `size`. `map` is taken at the whole cell's centre.
    pub fn new(rect: Rect, map: &Linear, size: Size) -> Option<Self> {
        let (x, [left, right]) = Axis::new(map, 0, size.width)?;
        let (y, [bottom, top]) = Axis::new(map, 1, size.height)?;
        let reach = Rect::new(left, bottom, right - left, top - bottom);
        Some(Self { rect, reach, axes: [x, y], area: map.area() as f32 })
    }

    /// Writes the cell's pixels into `tile`, which holds `whole`.
    #[inline(always)]
    pub fn interpolate<S: Simd>(
        &self,
        simd: S,
        window: &Window,
        kernel: Kernel,
        whole: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) {
        let (taps, narrow) = (&kernel.table().taps, &kernel.narrow().table().taps);
        let (stride, marked) = (window.rect.width, window.is_marked(self.reach));
        let columns = self.rect.columns();
        for y in self.rect.rows() {
            for x in (columns.start / LANES..columns.end.div_ceil(LANES)).map(|run| run * LANES) {
                let in_cell = [x % CELL.width, y % CELL.height];
                let (column, across) = self.axes[0].locate(simd, in_cell);
                let (row, down) = self.axes[1].locate(simd, in_cell);
                let under =
                    (row - window.rect.y as i32) * stride as i32 + column - window.rect.x as i32;
                let points = Points { under: *under, across: *across, down: *down };

                let mut values = *points.interpolated(simd, window, taps);
                let wanted = columns.start.max(x) - x..columns.end.min(x + LANES) - x;
                let first = whole.index(x + wanted.start, y);
                if marked {
                    for (i, index) in wanted.clone().zip(first as u32..) {
                        if window.marks[points.under[i] as usize] != Mark::Clear {
                            let is_saturated = points.mend(i, window, narrow, &mut values[i]);
                            saturated.extend(is_saturated.then_some(index));
                        }
                    }
                }
                let values = *(f32x8::load_array(simd, values) * self.area);
                match wanted.len() {
                    LANES => tile[first..][..LANES].copy_from_slice(&values),
                    count => tile[first..][..count].copy_from_slice(&values[wanted]),
                }
            }
        }
    }
}

/// Where a run of output pixels falls in the window.
struct Points {
    /// The index of the pixel at or under each.
    under: [i32; LANES],
    /// The phases.
    across: [i32; LANES],
    down: [i32; LANES],
}

impl Points {
    #[inline(always)]
    fn taps<'a>(&self, i: usize, table: &'a [Taps; PHASES]) -> [&'a Taps; 2] {
        [&table[self.across[i] as usize % PHASES], &table[self.down[i] as usize % PHASES]]
    }

    #[inline(always)]
    fn interpolated<S: Simd>(&self, simd: S, window: &Window, table: &[Taps; PHASES]) -> f32x8<S> {
        let mut sums = [f32x8::splat(simd, 0.0); LANES];
        for (i, sum) in sums.iter_mut().enumerate() {
            let ([across, down], stride) = (self.taps(i, table), window.rect.width);
            let patch =
                &window.values[self.under[i] as usize - LEAD * (stride + 1)..][..5 * stride + 8];
            *sum = f32x8::from_slice(simd, &patch[..8]) * down[0];
            for (row, &tap) in down[..6].iter().enumerate().skip(1) {
                *sum += f32x8::from_slice(simd, &patch[row * stride..][..8]) * tap;
            }
            *sum *= f32x8::load_array_ref(simd, across);
        }
        let [a, b, c, d, e, f, g, h] = sums;
        add_pairs(
            add_pairs(add_pairs(a, b), add_pairs(c, d)),
            add_pairs(add_pairs(e, f), add_pairs(g, h)),
        )
    }

    /// Puts the blemishes back into the `value` of point `i`, and returns whether it is saturated.
    fn mend(&self, i: usize, window: &Window, narrow: &[Taps; PHASES], value: &mut f32) -> bool {
        /// A missing or saturated pixel with less weight than this does not spoil the result.
        const SLIGHT: f32 = 0.05;
        let (under, [across, down]) = (self.under[i] as usize, self.taps(i, narrow));
        let (mut plain, mut blemishes, mut saturated) = (0.0, 0.0, false);
        for (i, j) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
            let index = under + j * window.rect.width + i;
            let (blemish, weight) = (window.blemishes[index], across[LEAD + i] * down[LEAD + j]);
            plain += weight * window.values[index];
            if blemish != 0.0 && (weight > SLIGHT || !blemish.is_nan()) {
                blemishes += weight * blemish;
            }
            saturated |= window.marks[index] == Mark::Saturated && weight > SLIGHT;
        }
        *value =
            blemishes + if window.marks[under] >= Mark::NearSaturation { plain } else { *value };
        saturated
    }
}

/// The sums of neighbouring lanes: those of `a`, and then those of `b`.
#[inline(always)]
fn add_pairs<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> f32x8<S> {
    a.unzip_low(b) + a.unzip_high(b)
}
