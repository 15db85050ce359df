//! Matches the skies of frames that lie well off the flattest one, as the panels of a mosaic do.
//!
//! A plane through a narrow overlap carries its errors across the frame. So the overlap is probed
//! closely, and each frame is joined to all that were matched before it.

use std::collections::BTreeMap;

use pixels::{Mesh, Rect, Size, TileSource};
use rayon::prelude::*;

use super::plane::{self, Difference, Panel};
use super::probe;
use crate::gridded::GriddedFrame;
use crate::{Context, Error};

/// With this share of a frame in the overlap, a fit there holds for all of it.
pub(super) const AMPLE_OVERLAP_SHARE: f64 = 0.8;
/// Patches along a frame's shorter side, so that an overlap of a tenth is three patches deep.
const PATCHES_PER_SIDE: usize = 32;
/// Pixels from one patch to the next, at least. A smaller patch would be no wider than a star.
const MIN_SPACING_PIXELS: usize = 12;

/// The background of one frame in one patch of the grid, in the stack's units.
struct Patch {
    /// Its first column and row, which are the same for every frame.
    corner: [usize; 2],
    centre: [f64; 2],
    level: f64,
    error: f64,
}

/// The inverse-variance mean of the frames that are matched: for each patch, the sums of weight
/// and of weighted level.
#[derive(Default)]
struct Scene(BTreeMap<[usize; 2], [f64; 2]>);

/// Finds the `trends` that are missing, outward from the frames that have one.
pub(super) fn join(
    mut trends: Vec<Option<Mesh>>,
    frames: &[GriddedFrame],
    cells: &[Mesh],
    flattest: usize,
    context: &Context<'_>,
) -> Result<Vec<Mesh>, Error> {
    if trends.iter().any(Option::is_none) {
        let Size { width, height } = frames[flattest].frame.size();
        let spacing = (width.min(height) / PATCHES_PER_SIDE).max(MIN_SPACING_PIXELS);
        let read = |own| {
            context.check_cancelled().map_err(Error::from).and_then(|()| patches(own, spacing))
        };
        let patches: Vec<Vec<Patch>> = frames.par_iter().map(read).collect::<Result<_, _>>()?;
        let mut scene = Scene::default();
        for (own, trend) in patches.iter().zip(&trends) {
            trend.iter().for_each(|trend| scene.add(own, trend));
        }
        let panel = |i: usize| Panel { gridded: &frames[i], cells: &cells[i] };
        while let Some(batch) = scene.next_to_join(&patches, &trends) {
            for i in batch {
                let step = (frames[i].sky_level() - frames[flattest].sky_level()) as f32;
                let plane = plane::fit(&scene.differences(&patches[i]), panel(i), panel(flattest));
                let trend = trends[i].insert(plane.unwrap_or_else(|| cells[i].map(|_, _| step)));
                scene.add(&patches[i], trend);
            }
        }
    }
    Ok(trends.into_iter().flatten().collect())
}

/// Reads the patches that a frame covers. They lie `spacing` pixels apart.
fn patches(own: &GriddedFrame, spacing: usize) -> Result<Vec<Patch>, Error> {
    let side = spacing.min(probe::SIDE_PIXELS);
    let mut patches = Vec::new();
    for cell in own.grid_size().rect().split(Size::new(spacing, spacing)) {
        let rect = Rect::new(cell.x, cell.y, side, side).intersection(cell);
        let light = probe::light(own, rect)?.filter(|_| rect.area() == side * side);
        patches.extend(light.map(|light| Patch {
            corner: [rect.x, rect.y],
            centre: rect.centre(),
            level: own.sky_level() + light,
            error: probe::error(own, side, light),
        }));
    }
    Ok(patches)
}

impl Scene {
    /// Adds a frame's `patches`, less its `trend`.
    fn add(&mut self, patches: &[Patch], trend: &Mesh) {
        for patch in patches {
            let ([total, sum], weight) =
                (self.0.entry(patch.corner).or_default(), patch.error.powi(-2));
            *total += weight;
            *sum += weight * (patch.level - f64::from(trend.at(patch.centre)));
        }
    }

    /// Of the frames without a trend, those that the scene covers amply, or else the best one.
    fn next_to_join(&self, patches: &[Vec<Patch>], trends: &[Option<Mesh>]) -> Option<Vec<usize>> {
        let share = |own: &[Patch]| {
            let known = own.iter().filter(|patch| self.0.contains_key(&patch.corner));
            known.count() as f64 / own.len().max(1) as f64
        };
        let waiting = (0..trends.len()).filter(|&i| trends[i].is_none());
        let shares: Vec<(usize, f64)> = waiting.map(|i| (i, share(&patches[i]))).collect();
        let &(best, _) = shares.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let ready = shares.iter().filter(|&&(i, share)| i == best || share >= AMPLE_OVERLAP_SHARE);
        Some(ready.map(|&(i, _)| i).collect())
    }

    /// How a frame's `patches` differ from the scene, where it has them.
    fn differences(&self, patches: &[Patch]) -> Vec<Difference> {
        let compare = |patch: &Patch| {
            let [total, sum] = self.0.get(&patch.corner)?;
            let variance = patch.error.powi(2) + 1.0 / total;
            Some(Difference { point: patch.centre, value: patch.level - sum / total, variance })
        };
        patches.iter().filter_map(compare).collect()
    }
}
