//! Tells a background that keeps its place on the detector from one that is on the sky.
//!
//! Matching takes whatever the frames share for the sky's own light. A glow moves with the dithers
//! instead, so matching cannot even it out, and it leaves steps where frames end.

use pixels::{Mesh, Size, TileSource, stats};
use rayon::prelude::*;

use super::lattice::Window;
use super::trend;
use crate::gridded::GriddedFrame;
use crate::outline;

/// Fewer frames give too rough a scatter.
const MIN_FRAMES: usize = 4;
/// The light at a node is fixed on the detector if the frames scatter this many times as much at
/// one place on the sky as at one place on the detector, and on the sky if the reverse holds.
const MIN_SCATTER_RATIO: f32 = 2.0;
/// The least scatter that counts, in units of a frame's rms. A slighter glow leaves no step that
/// shows in a stack. The sky's light would be lost, so less of it is heeded.
const MIN_GLOW_SIGMA: f32 = 0.25;
const MIN_SKY_SIGMA: f32 = 0.1;
/// A glow covers at least this share of the nodes.
const MIN_GLOW_SHARE: f64 = 0.1;

/// The sky's light shows only where it moves on the detector, which it does not at the pivot of a
/// turn or a flip. So every node must move by this share of the most that any does.
const MIN_MOTION_SHARE: f64 = 0.5;

/// Light on the detector that is too uneven to be matched.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Glow {
    /// The background shows nothing else.
    Alone,
    /// There is a galaxy or a nebula too, or there may be.
    WithSky,
}

/// The glow in `frames` of one field, whose backgrounds at the nodes of a `window` are `skies`.
/// `rms` is a frame's.
pub(super) fn find(
    frames: &[GriddedFrame],
    (skies, window): (&[Mesh], &Window),
    rms: f64,
) -> Option<Glow> {
    // A shadow too keeps its place on the detector.
    let clear = frames.iter().zip(skies).filter(|(own, _)| own.cloud.is_none());
    let (frames, skies): (Vec<_>, Vec<_>) = clear.map(|(own, sky)| (own, sky.clone())).unzip();
    let (first, detector) = frames.first().map(|own| (own, own.frame.size()))?;
    if frames.len() < MIN_FRAMES || frames.iter().any(|own| own.frame.size() != detector) {
        return None;
    }
    let unmoved = |own: &&GriddedFrame| {
        let factor = own.brightness_factor() as f32;
        own.frame.measured.sky.mesh.map(|_, level| level * factor)
    };
    let on_detector = scatter(&Vec::from_iter(frames.iter().map(unmoved)), detector)?;
    let on_sky = scatter(&skies, window.size)?;

    let (mut nodes, mut glowing, mut has_sky) = (0.0, 0.0, false);
    for (point, on_sky) in on_sky.nodes().filter(|(_, scatter)| scatter.is_finite()) {
        let at = first.transform.apply(window.on_grid(point));
        let [on_sky, on_detector] = [on_sky, on_detector.at(at)].map(|own| own / rms as f32);
        nodes += 1.0;
        glowing += f64::from(on_sky > (MIN_SCATTER_RATIO * on_detector).max(MIN_GLOW_SIGMA));
        has_sky |= on_detector > (MIN_SCATTER_RATIO * on_sky).max(MIN_SKY_SIGMA);
    }
    let is_alone = !has_sky && moves_evenly(&frames, &on_sky, window);
    (glowing > MIN_GLOW_SHARE * nodes).then_some(if is_alone { Glow::Alone } else { Glow::WithSky })
}

/// Whether all `nodes` of the grid move about as far on the detector, as they do under dithers.
fn moves_evenly(frames: &[&GriddedFrame], nodes: &Mesh, window: &Window) -> bool {
    let motion = |(point, _)| {
        let point = window.on_grid(point);
        let first = frames[0].transform.apply(point);
        let places = frames.iter().map(|own| own.transform.apply(point));
        places.map(|at| outline::distance(at, first)).sum::<f64>()
    };
    let motions = || nodes.nodes().map(motion);
    motions().fold(f64::INFINITY, f64::min) > MIN_MOTION_SHARE * motions().fold(0.0, f64::max)
}

/// The robust rms of `skies` at each node, less their smooth differences, which matching removes.
/// NaN where most have no data.
fn scatter(skies: &[Mesh], size: Size) -> Option<Mesh> {
    let detrended = |own: &Mesh| {
        let trend = trend::fit(&own.zip(&skies[0], |own, first| own - first), size)?;
        Some(own.zip(&trend, |own, trend| own - trend))
    };
    let skies: Vec<Mesh> = skies.par_iter().map(detrended).collect::<Option<_>>()?;
    let scatters = (0..skies[0].values().len()).map(|node| {
        let levels = skies.iter().map(|sky| sky.values()[node]);
        let mut levels = Vec::from_iter(levels.filter(|level| level.is_finite()));
        stats::median_and_sigma(&mut levels).filter(|_| 2 * levels.len() > skies.len())
    });
    Some(skies[0].with_values(scatters.map(|own| own.map_or(f32::NAN, |(_, rms)| rms as f32))))
}
