//! Flux-conserving resampling, as a layer of the tile source.
//!
//! The output is cut into small cells, over each of which the transform is taken as affine
//! (`cell`). The frame's pixels under them are read and their defects set aside (`window`). Runs of
//! output pixels are then interpolated (`points`) with a tabulated separable kernel (`kernel`), and
//! multiplied by the ratio of the pixel areas. A frame of much finer pixels is binned first (`binned`).

mod binned;
mod cell;
mod kernel;
mod points;
mod window;

use std::cell::RefCell;
use std::f64::consts::PI;

use fearless_simd::dispatch;
use pixels::simd::level;
use pixels::{PIXEL_VARIANCE, Rect, Size, SourceError, TileSource};

use crate::transform::Transform;
use binned::Binned;
use cell::{CELL, Cell, LocalAffine};
pub use kernel::Kernel;
use kernel::PHASES;
pub use window::Rays;
use window::{PADDING_PX, Window};

/// How one frame is carried on to the output grid, and what that does to its stars and noise.
#[derive(Clone, Debug)]
pub struct Resampling {
    transform: Transform,
    output: Size,
    /// The part of the output over which `transform` holds.
    footprint: Rect,
    kernel: Kernel,
    /// The frame is first binned by this much, to about the output's pixel size.
    binning: usize,
}

/// The factors by which resampling multiplies a frame's variances.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct NoiseGain {
    /// On the sky variance of one pixel.
    pub pixel: f64,
    /// On the variance of sums over many pixels, per pixel.
    pub wide: f64,
    /// On the variance that one unit of signal adds to a pixel.
    pub photon: f64,
}

impl Resampling {
    /// `transform` maps a grid of size `output` to the frame.
    pub fn new(transform: Transform, output: Size, kernel: Kernel) -> Self {
        Self::within(output.rect(), transform, output, kernel)
    }

    /// The same for a frame that lies within a `footprint` on the grid. Beyond that the transform
    /// is not used, since a polynomial may fold far sky back on to the frame.
    pub fn within(footprint: Rect, transform: Transform, output: Size, kernel: Kernel) -> Self {
        let binning = transform.scale(footprint.centre()).round().clamp(1.0, 64.0) as usize;
        Self { transform, output, footprint, kernel, binning }
    }

    /// The side of the blocks of the frame's pixels that are summed before it is interpolated.
    pub fn binning(&self) -> usize {
        self.binning
    }

    /// The part of the output grid that the frame may reach.
    pub fn footprint(&self) -> Rect {
        self.footprint
    }

    /// The size of the output grid.
    pub fn output(&self) -> Size {
        self.output
    }

    /// How values between pixels are found.
    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    /// The frame in `source`, on the output grid. Its sky must have been removed.
    pub fn apply<S: TileSource>(&self, source: S, rays: Rays) -> impl TileSource + use<S> {
        // Binning makes stars as sharp as rays.
        let rays = if self.binning == 1 { rays } else { Rays::Ignore };
        Resampled { source: Binned { source, factor: self.binning }, plan: self.clone(), rays }
    }

    /// The width, on the output grid, of a star whose width is `sigma` in the frame. Both are
    /// before integration over the pixel.
    pub fn sigma(&self, sigma: f64) -> f64 {
        let binned_pixel = (self.binning * self.binning) as f64;
        let observed =
            sigma * sigma + binned_pixel * (PIXEL_VARIANCE + self.kernel.blur_variance());
        let scale = self.transform.scale(self.footprint.centre());
        // The floor of 0.04 px² keeps the width at 0.2 px or more.
        (observed / (scale * scale) - PIXEL_VARIANCE).max(0.04).sqrt()
    }

    /// What becomes of the noise over `block` of the output. `correlation` is the frame's
    /// variance in large sums over that of its single pixels.
    pub fn noise_gain(&self, block: Rect, correlation: f64) -> NoiseGain {
        let map = self.affine_at(block.centre());
        let table = self.kernel.table();
        let along = |axis: usize| {
            // Interpolation multiplies the variance of white noise by Σ tap², which depends on the
            // sub-pixel phase and is least half way between pixels. Blend from its value at the
            // block's centre to its mean over all phases, as the phase varies more across the
            // block.
            let lengths = [block.width, block.height];
            // The centre of an even side lies between two output pixels, and it is their phase
            // that counts.
            let to_pixel = |k: usize| 0.5 * ((lengths[k] + 1) % 2) as f64;
            let whole_steps: f64 =
                (0..2).map(|k| map.jacobian[axis][k].round() * to_pixel(k)).sum();
            let fraction = (map.position[axis] + whole_steps).rem_euclid(1.0);
            let phase = (fraction * PHASES as f64) as usize % PHASES;
            let steady: f64 =
                (0..2).map(|k| phase_coherence(map.jacobian[axis][k], lengths[k])).product();
            let variance_gain = table.mean_variance_gain
                + steady * (kernel::variance_gain(&table.taps[phase]) - table.mean_variance_gain);
            1.0 - (1.0 - variance_gain) * self.kernel.smoothing_fraction(correlation)
        };
        let (area, summed) = (map.area(), (self.binning * self.binning) as f64);
        let smoothing = along(0) * along(1);
        let pixel = area * area * summed * smoothing;
        NoiseGain {
            pixel,
            wide: (area * summed).max(pixel / correlation),
            photon: area * smoothing,
        }
    }

    /// The rows of the frame that one step along a row of the output crosses.
    pub fn slant(&self) -> f64 {
        self.affine_at(self.footprint.centre()).jacobian[1][0].abs()
    }

    /// Cuts `rect` into the pieces that are cheapest to read.
    ///
    /// A piece is read as its bounding box in the frame, row by row. A long one at an angle leaves
    /// most of that unused, and a short one takes many reads.
    fn pieces(&self, rect: Rect) -> impl Iterator<Item = Rect> + use<> {
        /// A read costs as much as this many of its pixels.
        const READ_COST_PX: f64 = 500.0;
        /// These bound the window's memory.
        const MAX_ROWS: usize = 320;
        const MAX_WIDTH_BY_SLANT_PX: f64 = 256.0;
        let even =
            |length: usize, most: usize| length.div_ceil(length.div_ceil(most).max(1)).max(1);
        let [[a, b], [c, d]] =
            self.affine_at(self.footprint.centre()).jacobian.map(|row| row.map(f64::abs));
        let (height, margin) = (even(rect.height, MAX_ROWS), (2 * PADDING_PX) as f64);
        // The width w at which (rows + c w)(columns + a w) / w is least.
        let (rows, columns) =
            (d * height as f64 + margin, b * height as f64 + margin + READ_COST_PX);
        let best = (rows * columns / (a * c)).sqrt().min(MAX_WIDTH_BY_SLANT_PX / (a * c));
        let count = (rect.width as f64 / best).round().max(1.0);
        let width =
            ((rect.width as f64 / count).ceil() as usize).max(1).next_multiple_of(CELL.width);
        let pieces = rect.size().rect().split(Size::new(width, height));
        pieces.map(move |piece| Rect { x: rect.x + piece.x, y: rect.y + piece.y, ..piece })
    }

    /// The transform linearised at `centre`, into the binned and padded frame's pixels.
    fn affine_at(&self, centre: [f64; 2]) -> LocalAffine {
        let k = self.binning as f64;
        LocalAffine {
            position: self
                .transform
                .apply(centre)
                .map(|at| (at + 0.5) / k - 0.5 + PADDING_PX as f64),
            jacobian: self.transform.jacobian(centre).map(|row| row.map(|slope| slope / k)),
        }
    }
}

/// How constant the sub-pixel phase stays over `length` steps of `slope` frame pixels: the mean of
/// a wave of one cycle per pixel, sin(t) / t with t = π · (slope − round(slope)) · length.
fn phase_coherence(slope: f64, length: usize) -> f64 {
    let turn = PI * (slope - slope.round()) * length as f64;
    if turn.abs() < 0.01 { 1.0 } else { turn.sin() / turn }
}

struct Resampled<S> {
    source: Binned<S>,
    plan: Resampling,
    rays: Rays,
}

thread_local! {
    static WINDOW: RefCell<Window> = RefCell::default();
}

impl<S: TileSource> TileSource for Resampled<S> {
    fn size(&self) -> Size {
        self.plan.output
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        let mut window = WINDOW.take();
        let outcome = (self.plan.pieces(rect))
            .try_for_each(|piece| self.fill_piece(piece, &mut window, rect, tile, saturated));
        WINDOW.set(window);
        outcome
    }
}

impl<S: TileSource> Resampled<S> {
    fn fill_piece(
        &self,
        piece: Rect,
        window: &mut Window,
        whole: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        let mut cells = Vec::new();
        for part in piece.split(CELL) {
            let (x, y) = (part.x - part.x % CELL.width, part.y - part.y % CELL.height);
            let full = Rect { x, y, ..CELL.rect() };
            let is_reached = full.intersection(self.plan.footprint).area() > 0;
            let map = is_reached.then(|| self.plan.affine_at(full.centre()));
            match map.and_then(|map| Cell::new(part, &map, self.source.size())) {
                Some(cell) => cells.push(cell),
                None => part
                    .rows()
                    .for_each(|y| tile[whole.index(part.x, y)..][..part.width].fill(f32::NAN)),
            }
        }
        let Some(reach) = cells.iter().map(|cell| cell.reach).reduce(Rect::union) else {
            return Ok(());
        };
        window.load(&self.source, reach, self.rays)?;
        for cell in &cells {
            let kernel = self.plan.kernel;
            dispatch!(level(), simd => cell.interpolate(simd, window, kernel, whole, tile, saturated));
        }
        Ok(())
    }
}
