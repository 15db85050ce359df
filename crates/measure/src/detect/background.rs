//! The background: a smooth surface, and a local correction from an annulus around each source.

use std::f64::consts::{FRAC_PI_2, PI};

use pixels::{Mesh, Rect, Size, stats};

use super::cells;
use super::planes::{Object, Planes, chord, distance};
use super::source::Estimate;
use crate::sky::floor_level;
use crate::view::View;

/// The level is read from means of blocks this many pixels a side, which show faint wings.
const BLOCK_PX: usize = 4;

/// Measures the smooth background of `image`, subtracts it and returns it.
///
/// Where a cell has room, the wings of the bright ones among the subtracted `objects` are left out.
/// A hundredth of their light would pass for background under the faint ones.
pub(super) fn remove(image: &mut [f32], size: Size, cell_side: usize, objects: &[Object]) -> Mesh {
    const BRIGHT_SNR: f64 = 100.0;
    let blocks = Size::new(size.width.div_ceil(BLOCK_PX), size.height.div_ceil(BLOCK_PX));
    let mut is_clear = vec![true; blocks.area()];
    for star in objects.iter().filter(|own| own.flux > BRIGHT_SNR * own.errors[0]) {
        let (centre, reach) = (
            star.centre.map(|at| (at + 0.5) / BLOCK_PX as f64 - 0.5),
            star.psf.reach() / BLOCK_PX as f64,
        );
        let near = blocks
            .around(centre, reach)
            .pixels()
            .filter(|&(i, j)| distance([i as f64, j as f64], centre) < reach);
        near.for_each(|(i, j)| is_clear[blocks.rect().index(i, j)] = false);
    }
    let is_clear =
        |x: usize, y: usize| is_clear[blocks.rect().index((x + 1) / BLOCK_PX, (y + 1) / BLOCK_PX)];
    let view = View { size, values: image };
    let surface = cells::mesh(size, cell_side, |cell| level(view, cell, is_clear))
        .median_filtered()
        .without_gaps();
    surface.subtract_from(size.rect(), image);
    surface
}

/// The side of the cells, in pixels, for stars of this `fwhm` after integration over the pixel.
pub fn background_cell(fwhm: f64) -> usize {
    64.max(16 * fwhm as usize)
}

/// The background of one cell, whose `values` fill this `size` and still hold their sources. The
/// wings of those are left out with the blocks beside them. NaN if it has no data.
pub fn background_level(values: &[f32], size: Size) -> f32 {
    /// A block holds a source if it is brighter than the level by so many times the rms of a block.
    const SOURCE_SIGMA: f32 = 3.0;
    let (image, blocks) =
        (View { size, values }, Size::new(size.width / BLOCK_PX, size.height / BLOCK_PX));
    let block = |(i, j)| image.block_mean(i * BLOCK_PX, j * BLOCK_PX, BLOCK_PX);
    let (means, rough) =
        (Vec::from_iter(blocks.rect().pixels().map(block)), level(image, size.rect(), |_, _| true));
    let mut below = Vec::from_iter(means.iter().map(|own| rough - own).filter(|&own| own > 0.0));
    let rms = (stats::SIGMA_PER_MAD * stats::median(&mut below).unwrap_or_default()) as f32;
    let is_lit = |(i, j)| means[blocks.rect().index(i, j)] > rough + SOURCE_SIGMA * rms;
    level(image, size.rect(), |x, y| {
        !Rect::new(x / BLOCK_PX, y / BLOCK_PX, 1, 1).grown(1, blocks).pixels().any(is_lit)
    })
}

/// From the blocks whose first pixel `is_clear`, or from all if under a quarter are.
fn level(image: View<'_>, cell: Rect, is_clear: impl Fn(usize, usize) -> bool) -> f32 {
    const MIN_BLOCKS: usize = 16;
    let starts =
        |first: usize, length: usize| (0..length / BLOCK_PX).map(move |i| first + i * BLOCK_PX);
    let (mut samples, mut lit) =
        (Vec::with_capacity(cell.area() / (BLOCK_PX * BLOCK_PX)), Vec::new());
    for (x, y) in
        starts(cell.y, cell.height).flat_map(|y| starts(cell.x, cell.width).map(move |x| (x, y)))
    {
        let mean = Some(image.block_mean(x, y, BLOCK_PX)).filter(|own| own.is_finite());
        if is_clear(x, y) { samples.extend(mean) } else { lit.extend(mean) }
    }
    if samples.len() < MIN_BLOCKS.max(lit.len() / 3) {
        samples.append(&mut lit);
    }
    if samples.len() < MIN_BLOCKS {
        samples = image.pixels(cell).map(|(.., value)| value).filter(|v| v.is_finite()).collect();
    }
    floor_level(&mut samples).map_or(f32::NAN, |level| level as f32)
}

/// The median of the residual from 3.5 to 5 FWHM beyond `object` or its saturated core.
///
/// Its error is that of a median of N independent pixels: `√(π/2 · ΣV) / N`.
pub(super) fn annulus_median(planes: &Planes, object: &Object) -> Option<Estimate> {
    /// A larger annulus is subsampled to about this many pixels, which bounds the cost for wide
    /// stars.
    const ANNULUS_SAMPLES: f64 = 250.0;
    let inner = 3.5 * object.psf.fwhm + object.saturated_radius;
    let outer = inner + 1.5 * object.psf.fwhm;
    let share = (PI * (outer * outer - inner * inner) / ANNULUS_SAMPLES).max(1.0);
    let (step, row_step) = (share.sqrt() as usize, (share / share.sqrt().floor()).round() as usize);
    let window = planes.size.around(object.centre, outer);
    let (mut ring, mut variance) = (Vec::with_capacity(3 * ANNULUS_SAMPLES as usize), 0.0);
    for y in window.rows().step_by(row_step) {
        let (dy, first) = (y as f64 - object.centre[1], y * planes.size.width);
        let [outside, inside] =
            [outer, inner].map(|radius| chord(window, object.centre[0], radius * radius - dy * dy));
        let spans = if dy.abs() < inner && !inside.is_empty() {
            [outside.start..inside.start, inside.end..outside.end]
        } else {
            [outside, 0..0]
        };
        for span in spans.into_iter().filter(|own| !own.is_empty()) {
            let pixels =
                planes.residual[first..][span.clone()].iter().zip(&planes.variance[first..][span]);
            for (&value, &own) in pixels.step_by(step).filter(|own| own.0.is_finite()) {
                ring.push(value);
                variance += f64::from(own);
            }
        }
    }
    let error = (FRAC_PI_2 * variance).sqrt() / ring.len() as f64;
    Some(Estimate { value: stats::median(&mut ring)?, error })
}

/// The local background of `object`: the annulus median m, shrunk to `m · max(0, 1 − (3σ/m)²)`.
///
/// This is the non-negative garrote, which gives 0 unless m passes 3σ. On an empty sky the smooth
/// surface is the better estimate, and the annulus would only add noise.
pub(super) fn local_offset(planes: &Planes, object: &Object, noise_scale: f64) -> f64 {
    annulus_median(planes, object).map_or(0.0, |Estimate { value, error }| {
        value * (1.0 - (3.0 * noise_scale * error / value).powi(2)).max(0.0)
    })
}
