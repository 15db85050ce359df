//! Reads a frame's light in small patches of the stack's grid.
//!
//! The cells in which frames were measured move with them, so each cuts a nebula differently.
//! A patch holds the same sky in every frame, and the nebula drops out of their differences.

use align::Rays;
use pixels::{Levelled, Mesh, Rect, SourceError, TileSource};

use super::sky_level;
use crate::frame::Bench;
use crate::stack::grid::{View, outline};

/// Pixels along the side of a whole patch. They fix its level to 3% of the sky rms.
pub(super) const SIDE: usize = 32;
/// A patch counts if this share of it has data.
const FILLED: f64 = 0.9;
/// The share of a galaxy's light by which frames differ, through their flux scales and flats.
const SCALE_ERROR: f64 = 0.02;

/// The mean of `patch` over the frame's level, in the stack's units, if the frame covers it.
///
/// The stars stay in: seeing raises the floor of a crowded field, and leaves its mean alone.
pub(super) fn light(view: &View<'_>, patch: Rect) -> Result<Option<f64>, SourceError> {
    let frame = &view.member.frame;
    if !outline(patch).all(|point| frame.size().holds(view.transform.apply(point))) {
        return Ok(None);
    }
    let sky = Mesh::constant(frame.size(), frame.measured.sky.level as f32);
    let levelled = Levelled::new(&frame.pixels, sky, view.member.scale.recip() as f32);
    let mut values = vec![0.0; patch.area()];
    view.resampling.apply(levelled, Rays::Ignore).fill(patch, &mut values, &mut Vec::new())?;
    values.retain(|value| value.is_finite());
    let is_filled = values.len() as f64 >= FILLED * patch.area() as f64;
    Ok(is_filled.then(|| values.iter().copied().map(f64::from).sum::<f64>() / values.len() as f64))
}

/// How well that `light` is known in a patch of this `side`.
pub(super) fn error(view: &View<'_>, side: usize, light: f64) -> f64 {
    (view.sky_variance().wide.sqrt() / side as f64).hypot(SCALE_ERROR * light)
}

/// The mean around each of the `nodes`, in the stack's units; NaN where there is no data.
pub(super) fn background(
    view: &View<'_>,
    nodes: &Mesh,
    bench: &Bench<'_>,
) -> Result<Mesh, SourceError> {
    bench.check_cancelled()?;
    let grid = view.resampling.output();
    let around = |[x, y]: [f64; 2]| Rect::new(x as usize, y as usize, 1, 1).grown(SIDE / 2, grid);
    let lights = nodes.nodes().map(|(point, _)| light(view, around(point)));
    let mut lights = lights.collect::<Result<Vec<_>, _>>()?.into_iter();
    let level = sky_level(view);
    Ok(nodes.map(|_, _| lights.next().flatten().map_or(f32::NAN, |light| (level + light) as f32)))
}

/// The weight of each node of that `background`, from 1 on empty sky.
pub(super) fn trust(view: &View<'_>, background: &Mesh) -> Mesh {
    let least = error(view, SIDE, 0.0);
    let error = |level: f32| error(view, SIDE, f64::from(level) - sky_level(view));
    background.map(|_, level| (least / error(level)).powi(2) as f32)
}
