//! The surface that is taken off each frame.
//!
//! To `match`, only *differences* between frames are modelled. A galaxy is the same in all of
//! them, so none of it can be taken for sky.

use nalgebra::{DMatrix, DVector};
use pixels::{Mesh, Size, stats};
use rayon::prelude::*;

use super::grid::View;
use crate::settings::SkyMode;

/// Where the scene bends by this share of a frame's noise from node to node, frames sample it
/// differently, and their difference counts half.
const BENT: f64 = 0.1;
/// A gradient whose rms is this share of a frame's noise may be an error of the fit.
const SLIGHT: f64 = 0.05;
/// A quadratic is not carried further beyond the overlap than this leaves.
const QUADRATIC_OVERLAP: f64 = 0.8;

/// For each frame, its sky in its own pixels and units.
pub(super) fn surfaces(views: &[View<'_>], weights: &[f64], mode: SkyMode) -> Vec<Mesh> {
    let skies =
        views.iter().map(|view| (view.member.frame.size(), &view.member.frame.measured.sky));
    match mode {
        SkyMode::Constant => {
            skies.map(|(size, sky)| Mesh::constant(size, sky.level as f32)).collect()
        }
        SkyMode::Subtract => skies.map(|(_, sky)| sky.mesh.clone()).collect(),
        SkyMode::Match => matched(views, weights),
    }
}

fn matched(views: &[View<'_>], weights: &[f64]) -> Vec<Mesh> {
    let size = views[0].resampling.output();
    let nodes = Mesh::from_cells(size, measure::sky_cells(size), |_| 0.0);
    // Each frame's background at the nodes, in the stack's units; NaN where it has no data.
    let seen: Vec<Mesh> = views.par_iter().map(|view| background(view, &nodes)).collect();
    let flattest = (0..views.len()).min_by(|&a, &b| spread(&seen[a]).total_cmp(&spread(&seen[b])));
    let flattest = flattest.unwrap_or(0);
    let rms = views[flattest].sky_variance().wide.sqrt();
    let trust = smoothness(&seen[flattest], rms);

    let trend = |(view, own): (&View<'_>, &Mesh)| {
        let differences = own.zip(&seen[flattest], |own, target| own - target);
        let covered = |mesh: &Mesh| mesh.values().iter().filter(|v| v.is_finite()).count() as f64;
        let bends = covered(&differences) >= QUADRATIC_OVERLAP * covered(own);
        fit(&differences, &trust, size, bends).unwrap_or_else(|| {
            let level = |v: &View<'_>| v.member.frame.measured.sky.level * v.brightness_factor();
            nodes.map(|_, _| (level(view) - level(&views[flattest])) as f32)
        })
    };
    let mut trends: Vec<Mesh> = views.par_iter().zip(&seen).map(trend).collect();
    // Where no frame has a gradient to speak of, their mean is a better pattern than any one.
    let common = weighted_mean(&trends, weights);
    let level = common.mean() as f32;
    let ripple = common.map(|_, value| ((f64::from(value - level) / rms).powi(2)) as f32).mean();
    if ripple.sqrt() < SLIGHT {
        trends.iter_mut().for_each(|trend| *trend = trend.zip(&common, |own, all| own - all));
    }
    let evened: Vec<Mesh> = seen.iter().zip(&trends).map(|(a, b)| a.zip(b, |a, b| a - b)).collect();
    let scene = weighted_mean(&evened, weights);
    let mut levels: Vec<f32> = scene.values().iter().copied().filter(|v| v.is_finite()).collect();
    let floor = measure::floor_level(&mut levels).unwrap_or_else(|| {
        views[flattest].member.frame.measured.sky.level * views[flattest].brightness_factor()
    });

    let trust = smoothness(&scene, rms);
    let surface = |((view, trend), evened): ((&View<'_>, &Mesh), &Mesh)| {
        // What the trend misses, as under patchy cloud. Over the frames it averages to zero.
        let patches =
            evened.zip(&scene, |own, all| own - all).zip(&trust, |own, trust| own * trust);
        let on_grid =
            trend.zip(&patches, |trend, patch| trend + if patch.is_finite() { patch } else { 0.0 });
        let sky = &view.member.frame.measured.sky;
        sky.mesh.map(|point, _| match view.transform.invert_point(point) {
            Some(at) => ((f64::from(on_grid.at(at)) + floor) / view.brightness_factor()) as f32,
            None => sky.level as f32,
        })
    };
    views.par_iter().zip(&trends).zip(&evened).map(surface).collect()
}

/// From 1 where `scene` is a plane to 0 where it bends by more than the noise.
fn smoothness(scene: &Mesh, rms: f64) -> Mesh {
    scene.curvature().map(|_, bend| (1.0 / (1.0 + (f64::from(bend) / (BENT * rms)).powi(2))) as f32)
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

/// The constant, plane or quadratic through `differences`, whichever their number supports.
fn fit(differences: &Mesh, trust: &Mesh, size: Size, may_bend: bool) -> Option<Mesh> {
    let basis = |[x, y]: [f64; 2]| {
        let (x, y) = (2.0 * x / size.width as f64 - 1.0, 2.0 * y / size.height as f64 - 1.0);
        [1.0, x, y, x * x, x * y, y * y]
    };
    let samples: Vec<([f64; 6], f64, f64)> = (differences.nodes().zip(trust.values()))
        .filter(|((_, value), _)| value.is_finite())
        .map(|((point, value), &trust)| (basis(point), value.into(), f64::from(trust).max(1e-4)))
        .collect();
    let terms = match samples.len() {
        0 => return None,
        1..6 => 1,
        25.. if may_bend => 6,
        _ => 3,
    };
    let model =
        |terms: &DVector<f64>, at: &[f64; 6]| terms.iter().zip(at).map(|(a, b)| a * b).sum::<f64>();
    let mut solution = DVector::zeros(terms);
    solution[0] = stats::median(&mut Vec::from_iter(samples.iter().map(|sample| sample.1)))?;
    // Each round weights down the nodes that the last one missed by far.
    for _ in 0..4 {
        let misses: Vec<f64> =
            samples.iter().map(|(at, value, _)| value - model(&solution, at)).collect();
        let typical = stats::median(&mut Vec::from_iter(misses.iter().map(|miss| miss.abs())))?;
        if typical == 0.0 {
            break;
        }
        let (mut normal, mut projected) = (DMatrix::zeros(terms, terms), DVector::zeros(terms));
        for ((at, _, trust), miss) in samples.iter().zip(misses) {
            let weight = trust / (1.0 + (miss / (4.0 * typical)).powi(2));
            for i in 0..terms {
                projected[i] += weight * at[i] * miss;
                (0..terms).for_each(|j| normal[(i, j)] += weight * at[i] * at[j]);
            }
        }
        // Nodes in one row leave the slope across it free, and this holds it at zero.
        let ridge = 1e-6 * normal[(0, 0)];
        (1..terms).for_each(|i| normal[(i, i)] += ridge);
        solution += normal.cholesky()?.solve(&projected);
    }
    Some(differences.map(|point, _| model(&solution, &basis(point)) as f32))
}
