//! Interpolates one small block of the output, over which the transform is taken as linear.

use pixels::{Rect, Size};

use super::kernel::{Kernel, LEAD, PHASES, Taps};
use super::window::{PAD, Saturation, Window};

/// Cells are fixed on the output grid. A distortion of 10 px over 2,000 bends one by 0.003 px.
pub(super) const CELL: Size = Size::new(32, 32);
const LANES: usize = CELL.width;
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
        let half = (LANES as f64 - 1.0) / 2.0;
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

    /// For each pixel of one row of the cell, the frame pixel at or under it, and the phase.
    #[inline(always)]
    fn along_row(&self, row: usize) -> ([i32; LANES], [i32; LANES]) {
        let first = self.start + self.steps[1] * row as i32;
        let at: [i32; LANES] = std::array::from_fn(|i| {
            (first + self.steps[0] * i as i32).max(self.limits[0]).min(self.limits[1])
        });
        (at.map(|at| self.base + (at >> BITS)), at.map(|at| at >> PHASE_SHIFT))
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
    pub fn interpolate(
        &self,
        window: &Window,
        kernel: Kernel,
        whole: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) {
        let (taps, narrow) = (&kernel.table().taps, &kernel.narrow().table().taps);
        let (stride, marked) = (window.rect.width, window.is_marked(self.reach));
        let lanes = self.rect.x % LANES..self.rect.x % LANES + self.rect.width;
        for y in self.rect.rows() {
            let (columns, x_phases) = self.axes[0].along_row(y % CELL.height);
            let (rows, y_phases) = self.axes[1].along_row(y % CELL.height);
            let under: [i32; LANES] = std::array::from_fn(|i| {
                (rows[i] - window.rect.y as i32) * stride as i32 + columns[i] - window.rect.x as i32
            });
            let phases = |i: usize| [x_phases[i] as usize % PHASES, y_phases[i] as usize % PHASES];

            let mut products = [Taps::default(); LANES];
            for (i, product) in products.iter_mut().enumerate() {
                let corner = under[i] as usize - LEAD * (stride + 1);
                *product = weigh(
                    &window.values[corner..][..5 * stride + 8],
                    stride,
                    phases(i).map(|p| &taps[p]),
                );
            }
            let mut values = products.map(|p| ((p[0] + p[1]) + (p[2] + p[3])) + (p[4] + p[5]));
            let first = whole.index(self.rect.x, y);
            if marked {
                for (i, index) in lanes.clone().zip(first as u32..) {
                    let (under, narrow) = (under[i] as usize, phases(i).map(|p| &narrow[p]));
                    if window.saturation[under] != Saturation::Clear {
                        let patch = &window.values[under - LEAD * (stride + 1)..];
                        values[i] = weigh(patch, stride, narrow).iter().sum();
                    }
                    let (blemish, is_saturated) = blemishes(window, under, narrow);
                    values[i] += blemish;
                    saturated.extend(is_saturated.then_some(index));
                }
            }
            for (pixel, value) in tile[first..].iter_mut().zip(&values[lanes.clone()]) {
                *pixel = value * self.area;
            }
        }
    }
}

/// The six rows of `patch` summed with their taps, and each column times its own.
#[inline(always)]
fn weigh(patch: &[f32], stride: usize, [across, down]: [&Taps; 2]) -> Taps {
    let row = |j: usize| -> Taps {
        let pixels = &patch[j * stride..][..8];
        std::array::from_fn(|i| down[j] * pixels[i])
    };
    let [a, b, c, d, e, f] = [row(0), row(1), row(2), row(3), row(4), row(5)];
    std::array::from_fn(|i| ((a[i] + b[i]) + (c[i] + d[i]) + (e[i] + f[i])) * across[i])
}

/// The blemishes of the four pixels around a position, and whether any is saturated.
#[inline(always)]
fn blemishes(window: &Window, under: usize, [across, down]: [&Taps; 2]) -> (f32, bool) {
    /// A missing or saturated pixel with less weight than this does not spoil the result.
    const SLIGHT: f32 = 0.05;
    let (mut sum, mut saturated) = (0.0, false);
    for (i, j) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
        let index = under + j * window.rect.width + i;
        let (blemish, weight) = (window.blemishes[index], across[LEAD + i] * down[LEAD + j]);
        if blemish != 0.0 && (weight > SLIGHT || !blemish.is_nan()) {
            sum += weight * blemish;
        }
        saturated |= window.saturation[index] == Saturation::Saturated && weight > SLIGHT;
    }
    (sum, saturated)
}
