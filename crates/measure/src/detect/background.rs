//! The background: a smooth surface, and a local correction from an annulus around each source.

use std::f64::consts::{FRAC_PI_2, PI};

use pixels::{Mesh, Rect, Size, stats};
use rayon::prelude::*;

use super::planes::{BAND_ROWS, Object, Planes};
use super::psf::Psf;
use super::source::Estimate;
use crate::sky::floor_level;
use crate::view::View;

/// The level is read from means of blocks this many pixels a side, which show faint wings.
const BLOCK_PX: usize = 4;

/// The cells of a [`mesh`] along each axis.
pub(super) fn cell_counts(size: Size, side: usize) -> Size {
    Size::new((size.width / side).max(1), (size.height / side).max(1))
}

/// A mesh of cells about `side` pixels wide, whose values are found in parallel.
pub(super) fn mesh(size: Size, side: usize, value: impl Fn(Rect) -> f32 + Sync) -> Mesh {
    let mut cells = Vec::new();
    let layout = Mesh::from_cells(size, cell_counts(size, side), |cell| {
        cells.push(cell);
        f32::NAN
    });
    let mut values = cells.into_par_iter().map(&value).collect::<Vec<_>>().into_iter();
    layout.map(|_, none| values.next().unwrap_or(none))
}

/// Measures the smooth background of `image`, subtracts it and returns it.
pub(super) fn remove(image: &mut [f32], size: Size, cell_side: usize) -> Mesh {
    let view = View { size, values: image };
    let surface = mesh(size, cell_side, |cell| level(view, cell)).median_filtered().without_gaps();
    image.par_chunks_mut(BAND_ROWS * size.width).enumerate().for_each(|(band, rows)| {
        let rect = Rect::new(0, band * BAND_ROWS, size.width, rows.len() / size.width);
        surface.subtract_from(rect, rows);
    });
    surface
}

fn level(image: View<'_>, cell: Rect) -> f32 {
    let starts =
        |first: usize, length: usize| (0..length / BLOCK_PX).map(move |i| first + i * BLOCK_PX);
    let mut samples: Vec<f32> = starts(cell.y, cell.height)
        .flat_map(|y| starts(cell.x, cell.width).map(move |x| image.block_mean(x, y, BLOCK_PX)))
        .filter(|mean| mean.is_finite())
        .collect();
    if samples.len() < 16 {
        samples = image.pixels(cell).map(|(.., value)| value).filter(|v| v.is_finite()).collect();
    }
    floor_level(&mut samples).map_or(f32::NAN, |level| level as f32)
}

/// The median of the residual from 3.5 to 5 FWHM beyond `object` or its saturated core.
///
/// Its error is that of a median of N independent pixels: `√(π/2 · ΣV) / N`.
pub(super) fn annulus_median(planes: &Planes, psf: &Psf, object: &Object) -> Option<Estimate> {
    /// A larger annulus is subsampled to about this many pixels, which bounds the cost for wide
    /// stars.
    const ANNULUS_SAMPLES: f64 = 250.0;
    let inner = 3.5 * psf.observed_fwhm() + object.saturated_radius;
    let outer = inner + 1.5 * psf.observed_fwhm();
    let step =
        (PI * (outer * outer - inner * inner) / ANNULUS_SAMPLES).sqrt().round().max(1.0) as usize;
    let window = planes.view().size.around(object.centre, outer);
    let (mut ring, mut variance) = (Vec::with_capacity(3 * ANNULUS_SAMPLES as usize), 0.0);
    for y in window.rows().step_by(step) {
        for x in window.columns().step_by(step) {
            let r2 = (x as f64 - object.centre[0]).powi(2) + (y as f64 - object.centre[1]).powi(2);
            let index = y * planes.size.width + x;
            if r2 >= inner * inner && r2 <= outer * outer && planes.residual[index].is_finite() {
                ring.push(planes.residual[index]);
                variance += f64::from(planes.variance[index]);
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
pub(super) fn local_offset(planes: &Planes, psf: &Psf, object: &Object, noise_scale: f64) -> f64 {
    annulus_median(planes, psf, object).map_or(0.0, |Estimate { value, error }| {
        value * (1.0 - (3.0 * noise_scale * error / value).powi(2)).max(0.0)
    })
}
