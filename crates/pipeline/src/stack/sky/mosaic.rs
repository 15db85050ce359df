//! Matches the skies of frames that lie well off the flattest one, as the panels of a mosaic do.
//!
//! A plane through a narrow overlap carries its errors across the frame. So the overlap is probed
//! closely, and each frame is joined to all that were matched before it.

use std::collections::BTreeMap;

use pixels::{Mesh, Rect, Size, SourceError};
use rayon::prelude::*;

use super::plane::{self, Difference, Panel};
use super::{AMPLE_OVERLAP, probe, sky_level};
use crate::frame::Bench;
use crate::stack::grid::View;

/// Patches along a frame's shorter side.
const PATCHES: usize = 32;
/// Pixels from one patch to the next, at least.
const LEAST_SPACING: usize = 12;

/// The background of one frame in one patch of the grid, in the stack's units.
struct Patch {
    /// Its first column and row, which are the same for every frame.
    corner: [usize; 2],
    centre: [f64; 2],
    level: f64,
    error: f64,
}

/// For each patch, the sums of weight and of weighted level over the frames that are matched.
#[derive(Default)]
struct Scene(BTreeMap<[usize; 2], [f64; 2]>);

/// Finds the `trends` that are missing, outward from the frames that have one.
pub(super) fn complete(
    mut trends: Vec<Option<Mesh>>,
    views: &[View<'_>],
    cells: &[Mesh],
    flattest: usize,
    bench: &Bench<'_>,
) -> Result<Vec<Mesh>, SourceError> {
    if trends.iter().any(Option::is_none) {
        let Size { width, height } = views[flattest].member.frame.size();
        let spacing = (width.min(height) / PATCHES).max(LEAST_SPACING);
        let read = |view| bench.check_cancelled().and_then(|()| patches(view, spacing));
        let patches: Vec<Vec<Patch>> = views.par_iter().map(read).collect::<Result<_, _>>()?;
        let mut scene = Scene::default();
        for (own, trend) in patches.iter().zip(&trends) {
            trend.iter().for_each(|trend| scene.join(own, trend));
        }
        let panel = |i: usize| Panel { view: &views[i], cells: &cells[i] };
        while let Some(batch) = scene.covers_best(&patches, &trends) {
            for i in batch {
                let step = (sky_level(&views[i]) - sky_level(&views[flattest])) as f32;
                let plane = plane::fit(&scene.differences(&patches[i]), panel(i), panel(flattest));
                let trend = trends[i].insert(plane.unwrap_or_else(|| cells[i].map(|_, _| step)));
                scene.join(&patches[i], trend);
            }
        }
    }
    Ok(trends.into_iter().flatten().collect())
}

/// Reads the patches that a frame covers. They lie `spacing` pixels apart.
fn patches(view: &View<'_>, spacing: usize) -> Result<Vec<Patch>, SourceError> {
    let side = spacing.min(probe::SIDE);
    let mut patches = Vec::new();
    for cell in view.resampling.output().rect().split(Size::new(spacing, spacing)) {
        let rect = Rect::new(cell.x, cell.y, side, side).intersection(cell);
        let light = probe::light(view, rect)?.filter(|_| rect.area() == side * side);
        patches.extend(light.map(|light| Patch {
            corner: [rect.x, rect.y],
            centre: rect.centre(),
            level: sky_level(view) + light,
            error: probe::error(view, side, light),
        }));
    }
    Ok(patches)
}

impl Scene {
    /// Adds a frame's `patches`, less its `trend`.
    fn join(&mut self, patches: &[Patch], trend: &Mesh) {
        for patch in patches {
            let ([total, sum], weight) =
                (self.0.entry(patch.corner).or_default(), patch.error.powi(-2));
            *total += weight;
            *sum += weight * (patch.level - f64::from(trend.at(patch.centre)));
        }
    }

    /// Of the frames without a trend, those that the scene covers amply, or else the best one.
    fn covers_best(&self, patches: &[Vec<Patch>], trends: &[Option<Mesh>]) -> Option<Vec<usize>> {
        let share = |own: &[Patch]| {
            let known = own.iter().filter(|patch| self.0.contains_key(&patch.corner));
            known.count() as f64 / own.len().max(1) as f64
        };
        let waiting = (0..trends.len()).filter(|&i| trends[i].is_none());
        let shares: Vec<(usize, f64)> = waiting.map(|i| (i, share(&patches[i]))).collect();
        let &(best, _) = shares.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let ready = shares.iter().filter(|&&(i, share)| i == best || share >= AMPLE_OVERLAP);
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
