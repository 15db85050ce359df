//! Reads a frame's light in small patches of the grid.
//!
//! The cells in which frames were measured move with them, so each cuts a nebula differently.
//! A patch holds the same sky in every frame, and the nebula drops out of their differences.

use align::Rays;
use pixels::{Levelled, Mesh, Rect, SourceError, TileSource};

use crate::gridded::GriddedFrame;
use crate::{Context, Error, outline};

/// Pixels along the side of a whole patch. They fix its level to 3% of the sky rms.
pub(super) const SIDE_PIXELS: usize = 32;
/// A patch counts if this share of it has data. With less, the frames would see different stars.
const MIN_FILLED_SHARE: f64 = 0.9;
/// The share of a galaxy's light by which frames differ, through their flux scales and flats.
const FLUX_ERROR_SHARE: f64 = 0.02;

/// The mean of `patch` over the frame's level, in the stack's units, if the frame covers it.
///
/// The stars stay in: seeing raises the floor of a crowded field, and leaves its mean alone.
pub(super) fn light(own: &GriddedFrame, patch: Rect) -> Result<Option<f64>, SourceError> {
    let frame = &own.frame;
    if !outline::of_rect(patch).all(|point| frame.size().holds(own.transform.apply(point))) {
        return Ok(None);
    }
    let sky = Mesh::constant(frame.size(), frame.measured.sky.level as f32);
    let levelled = Levelled::new(frame, sky, own.scale.recip() as f32);
    let mut values = vec![0.0; patch.area()];
    own.resampling.apply(levelled, Rays::Ignore).fill(patch, &mut values, &mut Vec::new())?;
    values.retain(|value| value.is_finite());
    let is_filled = values.len() as f64 >= MIN_FILLED_SHARE * patch.area() as f64;
    Ok(is_filled.then(|| values.iter().copied().map(f64::from).sum::<f64>() / values.len() as f64))
}

/// The rms error of that `light` in a patch of this `side`.
pub(super) fn error(own: &GriddedFrame, side: usize, light: f64) -> f64 {
    (own.sky_variance().wide.sqrt() / side as f64).hypot(FLUX_ERROR_SHARE * light)
}

/// The mean around each of the `nodes`, in the stack's units; NaN where there is no data.
pub(super) fn sky_at_nodes(
    own: &GriddedFrame,
    nodes: &Mesh,
    context: &Context<'_>,
) -> Result<Mesh, Error> {
    context.check_cancelled()?;
    let around = |[x, y]: [f64; 2]| {
        Rect::new(x as usize, y as usize, 1, 1).grown(SIDE_PIXELS / 2, own.grid_size())
    };
    let lights = nodes.nodes().map(|(point, _)| light(own, around(point)));
    let mut lights = lights.collect::<Result<Vec<_>, _>>()?.into_iter();
    let level = own.sky_level();
    Ok(nodes.map(|_, _| lights.next().flatten().map_or(f32::NAN, |light| (level + light) as f32)))
}

/// The inverse variance of each node of that `sky`, over that of a node on empty sky.
pub(super) fn node_weights(own: &GriddedFrame, sky: &Mesh) -> Mesh {
    let least = error(own, SIDE_PIXELS, 0.0);
    let error = |level: f32| error(own, SIDE_PIXELS, f64::from(level) - own.sky_level());
    sky.map(|_, level| (least / error(level)).powi(2) as f32)
}
