//! Sky matching: gives every frame the sky of the flattest one, less a constant.
//!
//! Only *differences* between frames are modelled. A galaxy is the same in all of them, so none of
//! it can be taken for sky. A frame's background is the sum of three parts:
//!
//! 1. its trend: a smooth fit to its difference from the flattest frame;
//! 2. its residuals: what then still sets it apart from the mean frame, as under thin cloud;
//! 3. the floor: the level of empty sky in that mean, which is the same for all.
//!
//! The frames without cloud set the pattern. One under cloud gets whatever background leaves their
//! scene, dimmed as its stars are.
//!
//! Until the last step, meshes lie on the grid, are in the stack's units, and are NaN where a
//! frame has no data.

use notices::Notice;
use pixels::{Mesh, TileSource, stats};
use rayon::prelude::*;

use super::glow::{self, Glow};
use super::panels::{self, AMPLE_OVERLAP_SHARE};
use super::{probe, trend};
use crate::gridded::{GriddedFrame, Motion};
use crate::{Context, Error, Notices};

/// A node counts half where the scene bends by this much from node to node, in units of a frame's
/// rms. Frames that move sample a bend differently, which feigns a difference of sky.
const HALF_WEIGHT_CURVATURE_SIGMA: f64 = 0.1;
/// Where over this share of the nodes bend so, the sky cells of frames that move cannot be
/// compared at all, and the frames are probed instead.
const MAX_CURVED_SHARE: f64 = 0.1;
/// A mean trend whose rms is under this, in units of a frame's rms, may be an error of the fit.
const MIN_GRADIENT_SIGMA: f64 = 0.05;
/// A sky's unevenness is the range between these quantiles of its nodes. The upper lies under the
/// nodes that a galaxy raises, and the lower over a stray few.
const UNEVENNESS_QUANTILES: [f64; 2] = [0.05, 0.6];
/// That range is divided by this power of the share of the grid covered, so that a frame which
/// covers half must be 16 times as flat to be chosen.
const COVERAGE_POWER: i32 = 4;
/// The factor on the weight of a cloudy frame's sky, which so counts only where no other has data.
const CLOUDY_WEIGHT_SHARE: f64 = 1e-6;

pub(super) fn backgrounds(
    frames: &[GriddedFrame],
    weights: &[f64],
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Mesh>, Error> {
    let size = frames[0].grid_size();
    let nodes = Mesh::from_cells(size, measure::sky_cells(size), |_| 0.0);
    let cells: Vec<Mesh> = frames.par_iter().map(|own| sky_at_nodes(own, &nodes)).collect();
    let by_unevenness =
        |&a: &usize, &b: &usize| unevenness(&cells[a]).total_cmp(&unevenness(&cells[b]));
    let clear = (0..frames.len()).filter(|&index| frames[index].cloud.is_none());
    let flattest =
        clear.min_by(by_unevenness).or((0..frames.len()).min_by(by_unevenness)).unwrap_or(0);
    let demoted = |(own, weight): (&GriddedFrame, &f64)| {
        weight * own.cloud.as_ref().map_or(1.0, |_| CLOUDY_WEIGHT_SHARE)
    };
    let weights = &Vec::from_iter(frames.iter().zip(weights).map(demoted));
    let rms = frames[flattest].sky_variance().wide.sqrt();

    let smooth = smoothness(&cells[flattest], rms);
    let any_moves = frames.iter().any(|own| own.motion != Motion::None);
    let cells_differ = any_moves && is_curved(&cells[flattest], &smooth);
    let is_one_field =
        || cells.iter().all(|own| overlap(&cells[flattest], own) >= AMPLE_OVERLAP_SHARE);
    match (cells_differ && is_one_field()).then(|| glow::find(frames, &cells, rms)).flatten() {
        Some(Glow::Alone) => {
            notices.warn(Notice::GlowSubtracted);
            return Ok(frames.iter().map(|own| own.frame.measured.sky.mesh.clone()).collect());
        }
        Some(Glow::WithSky) => notices.warn(Notice::GlowStays),
        None => {}
    }

    let probe = |own| probe::sky_at_nodes(own, &nodes, context);
    let probed = cells_differ
        .then(|| frames.par_iter().map(probe).collect::<Result<Vec<_>, _>>())
        .transpose()?;
    let (skies, node_weights) = match &probed {
        Some(probed) => (probed, probe::node_weights(&frames[flattest], &probed[flattest])),
        None => (&cells, smooth),
    };

    let trend = |own: &Mesh| {
        let differences = own.zip(&skies[flattest], |own, target| own - target);
        let is_ample = overlap(own, &skies[flattest]) >= AMPLE_OVERLAP_SHARE;
        is_ample.then(|| trend::fit(&differences, &node_weights, size))?
    };
    let trends = skies.par_iter().map(trend).collect();
    let trends = panels::join(trends, frames, &cells, flattest, context)?;
    let trends = centred_if_slight(trends, weights, rms);
    let detrended = |all: &[Mesh]| -> Vec<Mesh> {
        all.iter().zip(&trends).map(|(own, trend)| own.zip(trend, |a, b| a - b)).collect()
    };

    let scene = weighted_mean(&detrended(&cells), weights);
    let mut levels: Vec<f32> = scene.values().iter().copied().filter(|v| v.is_finite()).collect();
    let floor = measure::floor_level(&mut levels);
    let floor = floor.unwrap_or_else(|| frames[flattest].sky_level());

    let (residual_weights, skies) = (smoothness(&scene, rms), detrended(skies));
    let mean_sky = weighted_mean(&skies, weights);
    let light = mean_sky.map(|_, level| level - floor as f32).without_gaps();
    let background = |((own, trend), sky): ((&GriddedFrame, &Mesh), &Mesh)| {
        if own.cloud.is_some() {
            return under_cloud(
                own,
                probed.is_some().then(|| sky.zip(trend, |a, b| a + b)),
                &light,
            );
        }
        // Over the frames, the residuals average to zero.
        let residuals = sky.zip(&mean_sky, |own, mean| own - mean);
        // Cells are smoothed already, but a probe holds any ray or trail that crosses it.
        let residuals = if probed.is_some() { residuals.median_filtered() } else { residuals };
        let residuals = residuals.zip(&residual_weights, |residual, weight| residual * weight);
        let known = |residual: f32| if residual.is_finite() { residual } else { 0.0 };
        in_frame(own, &trend.zip(&residuals, |trend, residual| trend + known(residual)), floor)
    };
    Ok(frames.par_iter().zip(&trends).zip(&skies).map(background).collect())
}

/// The background that leaves a cloudy frame the `light` of the others. Its sky is that of its own
/// cells, unless it was `probed`.
fn under_cloud(own: &GriddedFrame, probed: Option<Mesh>, light: &Mesh) -> Mesh {
    let left = |point, sky: f32| {
        sky - own.transparency_at(own.transform.apply(point)) as f32 * light.at(point)
    };
    let probed = probed.map(|sky| sky.map(left).median_filtered().without_gaps());
    let factor = own.brightness_factor() as f32;
    own.frame.measured.sky.mesh.map(|point, level| {
        let Some(at) = own.transform.invert_point(point) else { return level };
        match &probed {
            Some(background) => background.at(at) / factor,
            None => level - own.transparency_at(point) as f32 * light.within(at) / factor,
        }
    })
}

/// The sky that was measured in a frame's own cells, at the `nodes` of the grid.
fn sky_at_nodes(own: &GriddedFrame, nodes: &Mesh) -> Mesh {
    let (sky, factor) = (&own.frame.measured.sky, own.brightness_factor());
    nodes.map(|point, _| {
        let at = own.transform.apply(point);
        let has_data = own.frame.size().holds(at) && sky.cells.nearest(at).is_finite();
        if has_data { (f64::from(sky.mesh.at(at)) * factor) as f32 } else { f32::NAN }
    })
}

/// `surface` + `floor`, in a frame's own pixels and units.
fn in_frame(own: &GriddedFrame, surface: &Mesh, floor: f64) -> Mesh {
    let sky = &own.frame.measured.sky;
    sky.mesh.map(|point, _| match own.transform.invert_point(point) {
        Some(at) => ((f64::from(surface.at(at)) + floor) / own.brightness_factor()) as f32,
        None => sky.level as f32,
    })
}

/// How far from flat a sky is: the range of its fainter nodes, which galaxies leave alone. It is
/// raised steeply for a frame that covers little of the grid, and so cannot serve as the pattern.
fn unevenness(sky: &Mesh) -> f64 {
    let mut known: Vec<f32> = sky.values().iter().copied().filter(|v| v.is_finite()).collect();
    let coverage = known.len() as f64 / sky.values().len() as f64;
    let [low, high] = UNEVENNESS_QUANTILES.map(|share| stats::quantile(&mut known, share));
    high.zip(low).map_or(f64::INFINITY, |(high, low)| (high - low) / coverage.powi(COVERAGE_POWER))
}

/// A Cauchy weight on the curvature: from 1 where `scene` is a plane, to 0 where it bends by more
/// than the noise.
fn smoothness(scene: &Mesh, rms: f64) -> Mesh {
    let half = HALF_WEIGHT_CURVATURE_SIGMA * rms;
    scene.curvature().map(|_, bend| (1.0 / (1.0 + (f64::from(bend) / half).powi(2))) as f32)
}

fn is_curved(scene: &Mesh, smoothness: &Mesh) -> bool {
    let known = scene.values().iter().filter(|value| value.is_finite()).count();
    let curved = smoothness.values().iter().filter(|&&smoothness| smoothness < 0.5).count();
    curved as f64 > MAX_CURVED_SHARE * known as f64
}

/// The share of the nodes known in `own` that `other` has too.
fn overlap(own: &Mesh, other: &Mesh) -> f64 {
    let known = own.values().iter().zip(other.values()).filter(|(own, _)| own.is_finite());
    let shared = known.clone().filter(|(_, other)| other.is_finite()).count();
    shared as f64 / known.count().max(1) as f64
}

/// Where no frame has a gradient to speak of, their mean is a less noisy pattern than the flattest.
fn centred_if_slight(trends: Vec<Mesh>, weights: &[f64], rms: f64) -> Vec<Mesh> {
    let common = weighted_mean(&trends, weights);
    let level = common.mean() as f32;
    let variance = common.map(|_, value| ((f64::from(value - level) / rms).powi(2)) as f32).mean();
    match variance.sqrt() < MIN_GRADIENT_SIGMA {
        true => trends.iter().map(|trend| trend.zip(&common, |own, all| own - all)).collect(),
        false => trends,
    }
}

/// At each node, over the meshes that have a value there.
fn weighted_mean(meshes: &[Mesh], weights: &[f64]) -> Mesh {
    let mut node = 0;
    meshes[0].map(|_, _| {
        let samples = meshes.iter().map(|mesh| f64::from(mesh.values()[node])).zip(weights);
        let (sum, total) = (samples.filter(|(value, _)| value.is_finite()))
            .fold((0.0, 0.0), |(sum, total), (value, u)| (sum + u * value, total + u));
        node += 1;
        (sum / total) as f32
    })
}
