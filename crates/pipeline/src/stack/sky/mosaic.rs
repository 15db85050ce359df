//! Matches the skies of frames that lie well off the flattest one, as the panels of a mosaic do.
//!
//! A plane through a narrow overlap carries its errors across the frame. So the overlap is probed
//! closely, and a slope that it leaves in doubt is held near zero.

use std::collections::BTreeMap;

use nalgebra::{Matrix3, Vector3};
use pixels::{Mesh, Rect, Size, SourceError, stats};
use rayon::prelude::*;

use super::{AMPLE_OVERLAP, probe, sky_level};
use crate::frame::Bench;
use crate::stack::grid::View;

/// Patches along a frame's shorter side.
const PATCHES: usize = 32;
/// Pixels from one patch to the next, at least.
const LEAST_SPACING: usize = 12;
/// Before the overlap is seen, a sky may rise by this many times its noise over half a frame.
const LIKELY_RISE: f64 = 1.0;
/// A patch that misses the plane by this many times its error counts half.
const OUTLYING: f64 = 3.0;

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

/// Finds the `trends` that are missing, on the same `nodes`, outward from the frames that have one.
pub(super) fn complete(
    mut trends: Vec<Option<Mesh>>,
    views: &[View<'_>],
    flattest: &View<'_>,
    nodes: &Mesh,
    bench: &Bench<'_>,
) -> Result<Vec<Mesh>, SourceError> {
    if trends.iter().any(Option::is_none) {
        let Size { width, height } = flattest.member.frame.size();
        let spacing = (width.min(height) / PATCHES).max(LEAST_SPACING);
        let read = |view| bench.check_cancelled().and_then(|()| patches(view, spacing));
        let patches: Vec<Vec<Patch>> = views.par_iter().map(read).collect::<Result<_, _>>()?;
        let mut scene = Scene::default();
        for (own, trend) in patches.iter().zip(&trends) {
            trend.iter().for_each(|trend| scene.join(own, trend));
        }
        while let Some(batch) = scene.covers_best(&patches, &trends) {
            for i in batch {
                let step = sky_level(&views[i]) - sky_level(flattest);
                let plane = scene.plane_to(&patches[i], &views[i], step);
                let trend = trends[i].insert(nodes.map(|point, _| plane(point) as f32));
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

    /// The likeliest plane from the scene to a frame's `patches`; just `step` if it has none of them.
    fn plane_to<'v>(
        &self,
        patches: &[Patch],
        view: &'v View<'_>,
        step: f64,
    ) -> impl Fn([f64; 2]) -> f64 + use<'v> {
        let (Size { width, height }, transform) = (view.member.frame.size(), &view.transform);
        let basis = move |point: [f64; 2]| {
            let [x, y] = transform.apply(point);
            Vector3::new(1.0, 2.0 * x / width as f64 - 1.0, 2.0 * y / height as f64 - 1.0)
        };
        let compare = |patch: &Patch| {
            let [total, sum] = self.0.get(&patch.corner)?;
            Some((
                basis(patch.centre),
                patch.level - sum / total,
                patch.error.powi(2) + 1.0 / total,
            ))
        };
        let shared: Vec<(Vector3<f64>, f64, f64)> = patches.iter().filter_map(compare).collect();
        let level = stats::median(&mut Vec::from_iter(shared.iter().map(|patch| patch.1)));
        let mut plane = Vector3::new(level.unwrap_or(step), 0.0, 0.0);
        let stiffness = 1.0 / (LIKELY_RISE.powi(2) * view.sky_variance().wide);
        // Each round weights down the patches that the last one missed by far.
        for _ in 0..8 {
            let mut normal = Matrix3::from_diagonal(&Vector3::new(0.0, stiffness, stiffness));
            let mut projected = Vector3::zeros();
            for (at, difference, variance) in &shared {
                let weight = 1.0 / (variance + ((difference - plane.dot(at)) / OUTLYING).powi(2));
                normal += weight * at * at.transpose();
                projected += weight * difference * at;
            }
            plane = normal.cholesky().map_or(plane, |normal| normal.solve(&projected));
        }
        move |point| plane.dot(&basis(point))
    }
}
