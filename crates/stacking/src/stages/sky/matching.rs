//! Sky matching: gives every frame the sky of the flattest one, less a constant.
//!
//! Only *differences* between frames are modelled. A galaxy is the same in all of them, so none of
//! it can be taken for sky. A frame's background is the sum of three parts:
//!
//! 1. its trend, from one fit to the differences between all frames;
//! 2. its residuals: what then still sets it apart from its panel's mean frame, as under thin cloud;
//! 3. the floor: the level of empty sky in the mean of all, which is the same for all.
//!
//! The frames without cloud set the pattern. One under cloud gets whatever background leaves their
//! scene, dimmed as its stars are.
//!
//! Until the last step, meshes lie on the lattice, are in the stack's units, and are NaN where a
//! frame has no data.

use notices::Notice;
use pixels::Mesh;
use rayon::prelude::*;

use super::flatness::{self, unevenness};
use super::glow::{self, Glow};
use super::joint_fit::{self, Readings, Trends};
use super::lattice::{Lattice, Window};
use super::{bumps, pairs, patches};
use crate::gridded::{GriddedFrame, Motion};
use crate::{Context, Error, Notices};

/// A node counts half where the scene bends by this much from node to node, in units of a frame's
/// rms. Frames that move sample a bend differently, which feigns a difference of sky.
const HALF_WEIGHT_CURVATURE_SIGMA: f64 = 0.1;
/// Where over this share of the nodes bend so, the sky cells of frames that move cannot be
/// compared at all, and patches are read instead.
const MAX_CURVED_SHARE: f64 = 0.1;
/// The share of a galaxy's light by which frames differ, through their flux scales and flats.
const FLUX_ERROR_SHARE: f64 = 0.02;
/// The least weight of a node, so that a field that is all nebula still has a fit.
const MIN_NODE_WEIGHT: f32 = 1e-4;
/// Frames are of one field if each has this share of the flattest one's nodes.
const ONE_FIELD_SHARE: f64 = 0.8;
/// The factor on the weight of a cloudy frame's sky, which so counts only where no other has data.
const CLOUDY_WEIGHT_SHARE: f64 = 1e-6;
/// The error of a cell's level, in units of the rms of the sky.
const CELL_ERROR_SIGMA: f64 = 0.03;

/// The frames whose skies are to be matched.
#[derive(Clone, Copy)]
pub(crate) struct Frames<'a> {
    pub frames: &'a [GriddedFrame],
    pub weights: &'a [f64],
    /// The indices of each panel's.
    pub panels: &'a [Vec<usize>],
    /// False if the stack follows a moving target, so that no patch holds the same stars twice.
    pub stars_stay: bool,
}

pub(super) fn backgrounds(
    Frames { frames, weights, panels, stars_stay }: Frames<'_>,
    context: &Context<'_>,
    notices: &mut Notices,
) -> Result<Vec<Mesh>, Error> {
    let (lattice, all) = (&Lattice::of(frames, panels), || (0..frames.len()).into_par_iter());
    let cells: Vec<Mesh> = all().map(|k| cells_at_nodes(&frames[k], lattice.window(k))).collect();
    let unevenness: Vec<f64> = cells.par_iter().map(unevenness).collect();
    let rank = |&k: &usize| (frames[k].cloud.is_some(), unevenness[k].to_bits());
    let flattest =
        Vec::from_iter(panels.iter().filter_map(|own| own.iter().copied().min_by_key(rank)));
    let rms = frames[flattest[0]].sky_variance().wide.sqrt();

    let (pattern, is_mosaic) = (&cells[flattest[0]], panels.len() > 1);
    let smooth = Vec::from_iter(flattest.iter().map(|&k| smoothness(&cells[k], rms)));
    let cells_differ =
        frames.iter().any(|own| own.motion != Motion::None) && is_curved(pattern, &smooth[0]);
    let is_one_field =
        || !is_mosaic && cells.iter().all(|own| overlap(pattern, own) >= ONE_FIELD_SHARE);
    let glow = (cells_differ && is_one_field())
        .then(|| glow::find(frames, (&cells, lattice.window(0)), rms));
    match glow.flatten() {
        Some(Glow::Alone) => {
            notices.warn(Notice::GlowSubtracted);
            return Ok(frames.iter().map(|own| own.frame.measured.sky.mesh.clone()).collect());
        }
        Some(Glow::WithSky) => notices.warn(Notice::GlowStays),
        None => {}
    }

    let radius = patches::radius(lattice.spacing, is_mosaic);
    let read = |k: usize| patches::means(&frames[k], lattice.window(k), radius, context);
    let patches = (stars_stay && (is_mosaic || cells_differ))
        .then(|| all().map(read).collect::<Result<Vec<_>, _>>());
    let patches = patches.transpose()?;
    let errors = all().map(|k| {
        let rms = frames[k].sky_variance().wide.sqrt();
        let Some(patches) = &patches else {
            return smooth[lattice.panel(k)].map(|_, weight| {
                (rms / lattice.spacing) as f32 / weight.max(MIN_NODE_WEIGHT).sqrt()
            });
        };
        let (least, sky) = (rms / patches::area(radius).sqrt(), frames[k].sky_level());
        patches[k].map(|_, level| least.hypot(FLUX_ERROR_SHARE * (f64::from(level) - sky)) as f32)
    });
    let (skies, errors) = (patches.as_ref().unwrap_or(&cells), errors.collect());
    let readings =
        Readings { lattice, skies, errors, unevenness: &unevenness, flattest: &flattest, rms };
    let mut trends =
        joint_fit::trends(frames, panels, &pairs::choose(frames, panels, &flattest), &readings);

    let demoted = |(own, weight): (&GriddedFrame, &f64)| {
        weight * own.cloud.as_ref().map_or(1.0, |_| CLOUDY_WEIGHT_SHARE)
    };
    let weights = &Vec::from_iter(frames.iter().zip(weights).map(demoted));
    if is_mosaic {
        let scene = lattice.mean(&less(&cells, &trends.meshes), weights);
        flatness::untilt(&mut trends, &scene, lattice);
    }
    let trends = with_floor(trends, &cells, weights, lattice);
    let scene = lattice.mean(&less(&cells, &trends), weights);
    let left = less(skies, &trends);
    let mean_sky = lattice.mean(&left, weights);
    // Across a seam, unlike seeing would make residuals of a bright star's wings.
    let panel_means = lattice.panel_means(&left, weights);
    let background = |k: usize| {
        let (own, window, light) = (&frames[k], lattice.window(k), mean_sky.around(k));
        if own.cloud.is_some() {
            return under_cloud(
                own,
                window,
                patches.as_ref().map(|all| &all[k]),
                &light.clone().without_gaps(),
            );
        }
        // Over the frames of a panel, the residuals average to zero.
        let residuals = left[k].zip(&panel_means[lattice.panel(k)], |own, mean| own - mean);
        // Cells are smoothed already, but a patch holds any ray or trail that crosses it.
        let residuals = if patches.is_some() { residuals.median_filtered() } else { residuals };
        let residuals =
            residuals.zip(&smoothness(scene.around(k), rms), |residual, weight| residual * weight);
        let known = |residual: f32| if residual.is_finite() { residual } else { 0.0 };
        in_frame(own, window, &trends[k].zip(&residuals, |trend, residual| trend + known(residual)))
    };
    Ok(all().map(background).collect())
}

fn less(skies: &[Mesh], trends: &[Mesh]) -> Vec<Mesh> {
    skies.iter().zip(trends).map(|(sky, trend)| sky.zip(trend, |sky, trend| sky - trend)).collect()
}

/// Raises the `trends` so that they leave empty sky at zero, in each group of frames by itself.
fn with_floor(
    Trends { mut meshes, groups, .. }: Trends,
    cells: &[Mesh],
    weights: &[f64],
    lattice: &Lattice,
) -> Vec<Mesh> {
    let scene = lattice.mean(&less(cells, &meshes), weights);
    for group in (0..groups.len()).filter(|&frame| groups[frame] == frame) {
        let members = || (group..groups.len()).filter(|&frame| groups[frame] == group);
        let levels = lattice.nodes_of(members(), cells).into_iter().map(|node| scene.values[node]);
        let floor =
            measure::floor_level(&mut Vec::from_iter(levels.filter(|level| level.is_finite())));
        for frame in members() {
            meshes[frame] = meshes[frame].map(|_, level| level + floor.unwrap_or(0.0) as f32);
        }
    }
    meshes
}

/// The background that leaves a cloudy frame the `light` of the others. Its sky is that of its own
/// cells, unless it has `patches`.
fn under_cloud(own: &GriddedFrame, window: &Window, patches: Option<&Mesh>, light: &Mesh) -> Mesh {
    let left = |point, sky: f32| {
        sky - own.transparency_at(own.transform.apply(window.on_grid(point))) as f32
            * light.at(point)
    };
    let patches = patches.map(|sky| sky.map(left).median_filtered().without_gaps());
    let factor = own.brightness_factor() as f32;
    let measure::Measurement { sky, noise, .. } = &own.frame.measured;
    let errors = sky.cells.map(|_, _| (CELL_ERROR_SIGMA * noise.psf_scale) as f32);
    let bumps = bumps::significant(&sky.cells.zip(&sky.mesh, |own, smooth| own - smooth), &errors);
    sky.mesh.zip(&bumps, |smooth, bump| smooth + bump).map(|point, level| {
        let Some(at) = own.transform.invert_point(point).map(|at| window.in_mesh(at)) else {
            return level;
        };
        match &patches {
            Some(background) => background.at(at) / factor,
            None => level - own.transparency_at(point) as f32 * light.within(at) / factor,
        }
    })
}

/// The sky that was measured in a frame's own cells, at the nodes of its `window`.
fn cells_at_nodes(own: &GriddedFrame, window: &Window) -> Mesh {
    let (sky, factor) = (&own.frame.measured.sky, own.brightness_factor());
    window.sample(|point| match own.locate(point).filter(|&at| sky.cells.nearest(at).is_finite()) {
        Some(at) => (f64::from(sky.mesh.at(at)) * factor) as f32,
        None => f32::NAN,
    })
}

/// A `surface` on its `window`, in a frame's own pixels and units.
fn in_frame(own: &GriddedFrame, window: &Window, surface: &Mesh) -> Mesh {
    let (sky, factor) = (&own.frame.measured.sky, own.brightness_factor());
    sky.mesh.map(|point, _| match own.transform.invert_point(point) {
        Some(at) => (f64::from(surface.at(window.in_mesh(at))) / factor) as f32,
        None => sky.level as f32,
    })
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
