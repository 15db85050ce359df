//! Interpolates one small block of the output, over which the transform is taken as linear.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};
use pixels::simd::LANES;
use pixels::{Rect, Size};

use super::kernel::{Kernel, LEADING_TAPS, PHASES, TAPS};
use super::points::{Points, StraightRun, Stretch, lane_numbers};
use super::window::{PADDING_PX, REPAIR_RADIUS_PX, Window};

/// In output pixels. Cells are fixed on the output grid, so values do not depend on the tile. With
/// a distortion of 10 px over 2,000, the affine approximation errs by 0.003 px in a cell.
pub(super) const CELL: Size = Size::new(32, 32);
/// Positions are fixed-point numbers with this many fractional bits: steps of 10⁻⁶ px, and a range
/// of ±2,048 px in an `i32`.
const FRACTION_BITS: u32 = 20;
const PHASE_SHIFT: u32 = FRACTION_BITS - PHASES.ilog2();

/// The transform near one point: output pixels to the frame's padded pixels.
#[derive(Clone, Copy)]
pub(super) struct LocalAffine {
    pub position: [f64; 2],
    pub jacobian: [[f64; 2]; 2],
}

impl LocalAffine {
    /// |det J|: frame pixels per output pixel. Multiplying by it conserves flux.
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
    stretch: Option<Stretch>,
}

/// One of the frame's coordinates, as a fixed-point linear function of position in the cell.
struct Axis {
    /// The pixel from which positions count.
    base: i32,
    /// The position at the first pixel of the whole cell.
    start: i32,
    /// The change in position for one pixel along the output's x and y.
    steps: [i32; 2],
    /// Positions are held between these, which lie just off the frame, where there is no data.
    limits: [i32; 2],
}

impl Axis {
    fn new(map: &LocalAffine, axis: usize, length: usize) -> Option<(Self, [usize; 2])> {
        let fixed = |pixels: f64| (pixels * f64::from(1 << FRACTION_BITS)).round() as i32;
        let (centre, slopes) = (map.position[axis], map.jacobian[axis]);
        let half = (CELL.width as f64 - 1.0) / 2.0;
        let extent = half * (slopes[0].abs() + slopes[1].abs()) + 0.01;
        let (first, last) = (
            (centre - extent).max(PADDING_PX as f64 - 1.0),
            (centre + extent).min((PADDING_PX + length) as f64),
        );
        // Limiting the half-extent to 500 px keeps positions within the fixed-point range.
        (first <= last && extent < 500.0).then(|| {
            let base = centre.floor();
            let start =
                fixed(centre - base - half * (slopes[0] + slopes[1])) + (1 << (PHASE_SHIFT - 1));
            // The upper limit leaves the first position past the frame its true phase. Taps are
            // blended towards that phase along a stretch, so clamping it would displace valid
            // pixels.
            let limits = [fixed(first.floor() - base), fixed(last.ceil() + 1.0 - base) - 1];
            // The taps, and the neighbours from which a missing pixel among them is filled.
            let reach = [
                first as usize - LEADING_TAPS - REPAIR_RADIUS_PX,
                last.ceil() as usize + TAPS - LEADING_TAPS + REPAIR_RADIUS_PX,
            ];
            (Self { base: base as i32, start, steps: slopes.map(fixed), limits }, reach)
        })
    }

    /// The position of pixel `[column, row]` of the cell.
    #[inline(always)]
    fn position(&self, [column, row]: [usize; 2]) -> i32 {
        self.start + self.steps[0] * column as i32 + self.steps[1] * row as i32
    }

    /// For each pixel of the run that starts at `pixel`: floor(position), and the phase.
    #[inline(always)]
    fn locate<S: Simd>(&self, simd: S, pixel: [usize; 2]) -> (i32x16<S>, i32x16<S>) {
        let at = lane_numbers(simd) * self.steps[0] + self.position(pixel);
        let at = at.max(self.limits[0]).min(self.limits[1]);
        ((at >> FRACTION_BITS) + self.base, at >> PHASE_SHIFT)
    }

    /// The same for the two ends of the run alone, if it stays on the frame and its ends are
    /// `span` whole pixels apart.
    #[inline(always)]
    fn ends(&self, pixel: [usize; 2], span: i32) -> Option<(i32, [usize; 2])> {
        let first = self.position(pixel);
        let last = first + self.steps[0] * (LANES as i32 - 1);
        let is_inside = first.min(last) >= self.limits[0] && first.max(last) <= self.limits[1];
        let phase = |at: i32| (at >> PHASE_SHIFT) as usize % PHASES;
        (is_inside && (last >> FRACTION_BITS) - (first >> FRACTION_BITS) == span)
            .then_some((self.base + (first >> FRACTION_BITS), [phase(first), phase(last)]))
    }
}

impl Cell {
    /// None if the cell lies off a frame of `size`. `map` is taken at the whole cell's centre.
    pub fn new(rect: Rect, map: &LocalAffine, size: Size) -> Option<Self> {
        let (x, [left, right]) = Axis::new(map, 0, size.width)?;
        let (y, [bottom, top]) = Axis::new(map, 1, size.height)?;
        // A whole vector is read around a stretch, and may run over into the rows before and after.
        let reach = Rect::new(left, bottom, (right - left).max(2 * LANES), top - bottom);
        let stretch = Stretch::for_step([map.jacobian[0][0], map.jacobian[1][0]]);
        Some(Self { rect, reach, axes: [x, y], area: map.area() as f32, stretch })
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
        let (columns, marked) = (self.rect.columns(), window.is_marked(self.reach));
        // Nearest-neighbour taps are discontinuous in phase, so they cannot be blended.
        let stretch = self.stretch.filter(|_| kernel != Kernel::Nearest);
        let may_be_straight = stretch.is_some_and(|s| !s.is_reversed && s.longest == LANES);
        for x in (columns.start / LANES..columns.end.div_ceil(LANES)).map(|run| run * LANES) {
            let wanted = columns.start.max(x) - x..columns.end.min(x + LANES) - x;
            for y in self.rect.rows() {
                let pixel = [x % CELL.width, y % CELL.height];
                let straight =
                    if may_be_straight { self.straight_run(window, pixel) } else { None };
                let mut values = match (straight, stretch) {
                    (Some(run), _) => run.interpolated(simd, window, taps),
                    (None, Some(stretch)) => {
                        self.points(simd, window, pixel).by_stretches(simd, window, taps, stretch)
                    }
                    (None, None) => self.points(simd, window, pixel).one_by_one(simd, window, taps),
                };
                let first = whole.index(x + wanted.start, y);
                if marked && straight.is_none_or(|run| run.is_marked(window)) {
                    let (points, mut restored) = (self.points(simd, window, pixel), *values);
                    for (i, index) in wanted.clone().zip(first as u32..) {
                        saturated.extend(
                            points
                                .restore_defects(i, window, narrow, &mut restored[i])
                                .then_some(index),
                        );
                    }
                    values = f32x16::load_array(simd, restored);
                }
                match wanted.len() {
                    LANES => (values * self.area).store_slice(&mut tile[first..][..LANES]),
                    count => tile[first..][..count]
                        .copy_from_slice(&(values * self.area).as_slice()[wanted.clone()]),
                }
            }
        }
    }

    /// The run from a `pixel` of the cell, if it is one stretch, as nearly all are.
    #[inline(always)]
    fn straight_run(&self, window: &Window, pixel: [usize; 2]) -> Option<StraightRun> {
        let (column, across) = self.axes[0].ends(pixel, LANES as i32 - 1)?;
        let (row, down) = self.axes[1].ends(pixel, 0)?;
        Some(StraightRun { start: window.rect.index(column as usize, row as usize), across, down })
    }

    #[inline(always)]
    fn points<S: Simd>(&self, simd: S, window: &Window, pixel: [usize; 2]) -> Points {
        let (column, across) = self.axes[0].locate(simd, pixel);
        let (row, down) = self.axes[1].locate(simd, pixel);
        let Rect { x, y, width, .. } = window.rect;
        let under = (row - y as i32) * width as i32 + column - x as i32;
        Points { under: *under, across: *across, down: *down }
    }
}
