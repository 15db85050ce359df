//! The surface that is taken off each frame.
//!
//! To `match`, only *differences* between frames are modelled. A galaxy is the same in all of
//! them, so none of it can be taken for sky.

mod mosaic;
mod plane;
mod probe;
mod trend;

use pixels::{Mesh, SourceError, stats};
use rayon::prelude::*;

use super::grid::{Motion, View};
use crate::frame::Bench;
use crate::settings::SkyMode;

/// Where the scene bends by this share of a frame's noise from node to node, frames sample it
/// differently, and their difference counts half.
const BENT: f64 = 0.1;
/// Where this share of the scene is bent, the cells of frames that move cannot be compared.
const ROUGH: f64 = 0.1;
/// A gradient whose rms is this share of a frame's noise may be an error of the fit.
const SLIGHT: f64 = 0.05;
/// With this share of a frame in the overlap, a fit there holds for all of it.
const AMPLE_OVERLAP: f64 = 0.8;

/// For each frame, its sky in its own pixels and units.
pub(super) fn surfaces(
    views: &[View<'_>],
    weights: &[f64],
    bench: &Bench<'_>,
) -> Result<Vec<Mesh>, SourceError> {
    let skies =
        views.iter().map(|view| (view.member.frame.size(), &view.member.frame.measured.sky));
    match bench.settings.stack.sky {
        SkyMode::Constant => {
            Ok(skies.map(|(size, sky)| Mesh::constant(size, sky.level as f32)).collect())
        }
        SkyMode::Subtract => Ok(skies.map(|(_, sky)| sky.mesh.clone()).collect()),
        SkyMode::Match => matched(views, weights, bench),
    }
}

fn matched(
    views: &[View<'_>],
    weights: &[f64],
    bench: &Bench<'_>,
) -> Result<Vec<Mesh>, SourceError> {
    let size = views[0].resampling.output();
    let nodes = Mesh::from_cells(size, measure::sky_cells(size), |_| 0.0);
    // Each frame's background at the nodes, in the stack's units; NaN where it has no data.
    let cells: Vec<Mesh> = views.par_iter().map(|view| background(view, &nodes)).collect();
    let flattest =
        (0..views.len()).min_by(|&a, &b| spread(&cells[a]).total_cmp(&spread(&cells[b])));
    let flattest = flattest.unwrap_or(0);
    let rms = views[flattest].sky_variance().wide.sqrt();
    let smooth = smoothness(&cells[flattest], rms);
    let moves = views.iter().any(|view| view.motion != Motion::None);
    let probe = |view| probe::background(view, &nodes, bench);
    let probed = (moves && is_rough(&cells[flattest], &smooth))
        .then(|| views.par_iter().map(probe).collect::<Result<Vec<_>, _>>())
        .transpose()?;
    let (seen, trust) = match &probed {
        Some(probed) => (probed, probe::trust(&views[flattest], &probed[flattest])),
        None => (&cells, smooth),
    };

    let trend = |own: &Mesh| {
        let differences = own.zip(&seen[flattest], |own, target| own - target);
        let is_ample = overlap(own, &seen[flattest]) >= AMPLE_OVERLAP;
        is_ample.then(|| trend::fit(&differences, &trust, size))?
    };
    let trends = seen.par_iter().map(trend).collect();
    let mut trends = mosaic::complete(trends, views, &cells, flattest, bench)?;
    centre_if_slight(&mut trends, weights, rms);
    let even = |all: &[Mesh]| -> Vec<Mesh> {
        all.iter().zip(&trends).map(|(own, trend)| own.zip(trend, |a, b| a - b)).collect()
    };
    let scene = weighted_mean(&even(&cells), weights);
    let mut levels: Vec<f32> = scene.values().iter().copied().filter(|v| v.is_finite()).collect();
    let floor = measure::floor_level(&mut levels).unwrap_or_else(|| sky_level(&views[flattest]));

    let (trust, evened) = (smoothness(&scene, rms), even(seen));
    let usual = weighted_mean(&evened, weights);
    let surface = |((view, trend), evened): ((&View<'_>, &Mesh), &Mesh)| {
        // What the trend misses, as under patchy cloud. Over the frames it averages to zero.
        let missed = evened.zip(&usual, |own, all| own - all);
        // Cells are smoothed already, but a probe holds any ray or trail that crosses it.
        let missed = if probed.is_some() { missed.median_filtered() } else { missed };
        let patches = missed.zip(&trust, |own, trust| own * trust);
        let on_grid =
            trend.zip(&patches, |trend, patch| trend + if patch.is_finite() { patch } else { 0.0 });
        let sky = &view.member.frame.measured.sky;
        sky.mesh.map(|point, _| match view.transform.invert_point(point) {
            Some(at) => ((f64::from(on_grid.at(at)) + floor) / view.brightness_factor()) as f32,
            None => sky.level as f32,
        })
    };
    Ok(views.par_iter().zip(&trends).zip(&evened).map(surface).collect())
}

/// Where no frame has a gradient to speak of, their mean is a better pattern than any one.
fn centre_if_slight(trends: &mut [Mesh], weights: &[f64], rms: f64) {
    let common = weighted_mean(trends, weights);
    let level = common.mean() as f32;
    let ripple = common.map(|_, value| ((f64::from(value - level) / rms).powi(2)) as f32).mean();
    if ripple.sqrt() < SLIGHT {
        trends.iter_mut().for_each(|trend| *trend = trend.zip(&common, |own, all| own - all));
    }
}

/// In the stack's units.
fn sky_level(view: &View<'_>) -> f64 {
    view.member.frame.measured.sky.level * view.brightness_factor()
}

/// The share of the nodes known in `own` that `other` has too.
fn overlap(own: &Mesh, other: &Mesh) -> f64 {
    let known = own.values().iter().zip(other.values()).filter(|(own, _)| own.is_finite());
    let shared = known.clone().filter(|(_, other)| other.is_finite()).count();
    shared as f64 / known.count().max(1) as f64
}

/// From 1 where `scene` is a plane to 0 where it bends by more than the noise.
fn smoothness(scene: &Mesh, rms: f64) -> Mesh {
    scene.curvature().map(|_, bend| (1.0 / (1.0 + (f64::from(bend) / (BENT * rms)).powi(2))) as f32)
}

fn is_rough(scene: &Mesh, smoothness: &Mesh) -> bool {
    let known = scene.values().iter().filter(|value| value.is_finite()).count();
    let bent = smoothness.values().iter().filter(|&&smoothness| smoothness < 0.5).count();
    bent as f64 > ROUGH * known as f64
}

fn background(view: &View<'_>, nodes: &Mesh) -> Mesh {
    let frame = &view.member.frame;
    let (sky, factor) = (&frame.measured.sky, view.brightness_factor());
    nodes.map(|point, _| {
        let at = view.transform.apply(point);
        let has_data = frame.size().holds(at) && sky.cells.nearest(at).is_finite();
        if has_data { (f64::from(sky.mesh.at(at)) * factor) as f32 } else { f32::NAN }
    })
}

/// How far from flat a background is. One that covers little of the grid cannot be the pattern.
fn spread(background: &Mesh) -> f64 {
    let mut known: Vec<f32> =
        background.values().iter().copied().filter(|v| v.is_finite()).collect();
    let share = known.len() as f64 / background.values().len() as f64;
    let range = stats::quantile(&mut known, 0.6).zip(stats::quantile(&mut known, 0.05));
    range.map_or(f64::INFINITY, |(high, low)| (high - low) / share.powi(4))
}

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
