//! Reads a frame's mean light in round patches around the nodes.
//!
//! The cells in which frames were measured move with them, so each cuts a nebula differently.
//! A patch holds the same sky in every frame, and the nebula drops out of their differences. Its
//! weights fall smoothly to its rim, so that it needs no resampling.

use std::f64::consts::PI;

use pixels::{Mesh, Rect, TileSource};

use super::lattice::Window;
use crate::gridded::GriddedFrame;
use crate::{Context, Error};

/// The radius of a patch in the grid's pixels, at most. It fixes the level to 3% of the sky rms.
const MAX_RADIUS_PIXELS: f64 = 22.0;
/// The same in a frame's pixels, at least, so that it holds enough of them.
const MIN_FRAME_RADIUS_PIXELS: f64 = 3.0;
/// A patch counts if this share of it has data. With less, the frames would see different stars.
const MIN_FILLED_SHARE: f64 = 0.95;
/// Pixels that are read at a time, beside the patches' overhang.
const BAND_PIXELS: usize = 1 << 18;

/// Of the patches around nodes that lie `spacing` pixels apart. Only a mosaic needs small ones, to
/// fit its overlaps; a ray weighs more in those.
pub(super) fn radius(spacing: f64, is_mosaic: bool) -> f64 {
    if is_mosaic { (0.55 * spacing).min(MAX_RADIUS_PIXELS) } else { MAX_RADIUS_PIXELS }
}

/// The pixels whose plain mean would be as noisy as a patch of this `radius`.
pub(super) fn area(radius: f64) -> f64 {
    0.75 * PI * radius * radius
}

/// The mean within `radius` of each node of a `window`, in the stack's units; NaN where the frame
/// lacks data.
///
/// The stars stay in: seeing raises the floor of a crowded field, and leaves its mean alone.
pub(super) fn means(
    own: &GriddedFrame,
    window: &Window,
    radius: f64,
    context: &Context<'_>,
) -> Result<Mesh, Error> {
    let (size, level, factor) =
        (own.frame.size(), own.frame.measured.sky.level, own.brightness_factor());
    let radius =
        (radius * own.transform.scale(own.footprint().centre())).max(MIN_FRAME_RADIUS_PIXELS);
    let centres = Vec::from_iter(window.points().map(|point| own.locate(point)));
    let rows = BAND_PIXELS.div_ceil(size.width).max(4 * radius as usize);
    let mut bands = vec![Vec::new(); size.height.div_ceil(rows)];
    for (node, centre) in centres.iter().enumerate().filter_map(|(node, own)| Some((node, (*own)?)))
    {
        bands[(centre[1] as usize).min(size.height - 1) / rows].push((node, centre));
    }
    let (mut means, mut values) = (vec![f32::NAN; centres.len()], Vec::new());
    for band in bands {
        context.check_cancelled()?;
        let boxes = band.iter().map(|&(_, centre)| size.around(centre, radius));
        let Some(rect) = boxes.reduce(Rect::union) else { continue };
        values.resize(rect.area(), 0.0);
        own.frame.fill(rect, &mut values, &mut Vec::new())?;
        for (node, centre) in band {
            let light =
                mean((rect, &values), size.around(centre, radius), centre, radius, level as f32);
            means[node] = ((level + light) * factor) as f32;
        }
    }
    Ok(window.filled(means.into_iter()))
}

/// The mean over `level` of the `part` of some pixels that is around `centre`, with Epanechnikov's
/// weights 1 − r²/R².
fn mean(
    (rect, values): (Rect, &[f32]),
    part: Rect,
    centre: [f64; 2],
    radius: f64,
    level: f32,
) -> f64 {
    let squared = |at: usize, axis: usize| ((at as f64 - centre[axis]) / radius).powi(2) as f32;
    let across = Vec::from_iter(part.columns().map(|x| squared(x, 0)));
    // A sum for each column keeps the order of the additions, and lets them run side by side.
    let (mut sums, mut totals) = (vec![0.0; part.width], vec![0.0; part.width]);
    for y in part.rows() {
        let (row, top) = (&values[rect.index(part.x, y)..][..part.width], 1.0 - squared(y, 1));
        for (((sum, total), &value), across) in
            sums.iter_mut().zip(&mut totals).zip(row).zip(&across)
        {
            let weight = (top - across).max(0.0);
            *sum += if value.is_nan() { 0.0 } else { weight * (value - level) };
            *total += if value.is_nan() { 0.0 } else { weight };
        }
    }
    let [sum, total] = [sums, totals].map(|own| own.into_iter().map(f64::from).sum::<f64>());
    if total >= MIN_FILLED_SHARE * PI * radius * radius / 2.0 { sum / total } else { f64::NAN }
}
