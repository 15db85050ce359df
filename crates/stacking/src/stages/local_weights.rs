//! The weights at each place of a field that varies.
//!
//! The objective is solved on a coarse mesh, since what it makes of the seeing changes slowly.
//! Between its nodes, each weight also follows the inverse of the frame's variance.

use notices::Notice;
use pixels::{Mesh, Size};
use rayon::prelude::*;

use super::weigh::Weighting;
use crate::Warp;
use crate::conditions::{Conditions, LocalWeight, Target};
use crate::coverage::{self, Coverage};

/// Nodes at which the objective is solved along a panel's longer side, at most, and the least
/// pixels between them.
const MAX_NODES_PER_SIDE: usize = 5;
const MIN_NODE_SPACING_PIXELS: usize = 128;
/// Places along each side at which the need for local weights is judged.
const PROBES_PER_SIDE: usize = 12;
/// Constant weights serve if they lose less than these shares of the (S/N)²: on average, and at
/// every one.
const MAX_MEAN_LOSS: f64 = 0.004;
const MAX_LOCAL_LOSS: f64 = 0.08;
/// The seeing lowers a frame's weight by this factor at most, so that its logarithm is smooth.
const MIN_SEEING_FACTOR: f64 = 0.01;

/// For each warp, how its weight varies. None if constant weights serve.
pub(crate) fn solve(
    warps: &[Warp],
    coverage: &Coverage,
    weighting: &Weighting,
) -> Result<Option<Vec<LocalWeight>>, Notice> {
    let has_cloud = warps.iter().any(|own| own.gridded.cloud.is_some());
    let Some(star) = weighting.star() else {
        let own = |warp: &Warp| LocalWeight {
            star: None,
            origin: [0.0; 2],
            ln_factor: Mesh::constant(warp.gridded.grid_size(), warp.weight().ln() as f32),
        };
        return Ok(has_cloud.then(|| warps.iter().map(own).collect()));
    };
    let panels = || coverage.panels.par_iter().map(|members| coverage::picked(warps, members));
    if warps.len() < 2 || !has_cloud && panels().all(|panel| is_steady(&panel)) {
        return Ok(None);
    }
    let solved =
        panels().map(|panel| of_panel(&panel, star, weighting)).collect::<Result<Vec<_>, _>>()?;
    let mut all =
        Vec::from_iter(coverage.panels.iter().flatten().zip(solved.into_iter().flatten()));
    all.sort_by_key(|&(index, _)| index);
    Ok(Some(all.into_iter().map(|(_, local)| local).collect()))
}

/// The part of the grid that `warps` cover: its first pixel, and its size.
fn extent(warps: &[&Warp]) -> ([f64; 2], Size) {
    let area = coverage::area(warps.iter().map(|warp| &warp.gridded));
    ([area.x as f64, area.y as f64], area.size())
}

fn is_steady(warps: &[&Warp]) -> bool {
    let (origin, size) = extent(warps);
    let probes = Mesh::from_cells(size, Size::new(PROBES_PER_SIDE, PROBES_PER_SIDE), |_| 0.0);
    let typical = Vec::from_iter(warps.iter().map(|warp| warp.gridded.conditions()));
    let losses =
        probes.map(|[x, y], _| loss(warps, &typical, [origin[0] + x, origin[1] + y]) as f32);
    losses.mean() < MAX_MEAN_LOSS
        && losses.values().iter().all(|&own| f64::from(own) < MAX_LOCAL_LOSS)
}

/// The weights of one panel sum to its depth, which is what weighs it against its neighbours.
fn of_panel(
    warps: &[&Warp],
    star: Target,
    weighting: &Weighting,
) -> Result<Vec<LocalWeight>, Notice> {
    let (origin, size) = extent(warps);
    let spacing = (size.width.max(size.height) / MAX_NODES_PER_SIDE).max(MIN_NODE_SPACING_PIXELS);
    let cells = Size::new((size.width / spacing).max(1), (size.height / spacing).max(1));
    let nodes = Mesh::from_cells(size, cells, |_| 0.0);
    let factors_at = |&([x, y], _): &([f64; 2], f32)| {
        let point = [origin[0] + x, origin[1] + y];
        let places = Vec::from_iter(warps.iter().map(|warp| warp.conditions_at(point)));
        let weights = weighting.solve_at(warps, &places)?;
        let depths = Vec::from_iter(places.iter().map(|own| own.depth(star)));
        let total: f64 = depths.iter().sum();
        let factor =
            |(u, depth): (&f64, f64)| (u * total / depth).max(MIN_SEEING_FACTOR).ln() as f32;
        Ok(weights.iter().zip(depths).map(factor).collect())
    };
    let factors: Vec<Vec<f32>> =
        Vec::from_iter(nodes.nodes()).par_iter().map(factors_at).collect::<Result<_, Notice>>()?;
    let of_frame = |frame: usize| {
        let own = factors.iter().map(|node| node[frame]);
        LocalWeight { star: Some(star), origin, ln_factor: nodes.with_values(own) }
    };
    Ok((0..warps.len()).map(of_frame).collect())
}

/// The share of the (S/N)² that constant weights lose at a `point`: the weighted variance of what
/// each should be multiplied by. A faint star's weight goes as 1/(variance × width) or so.
fn loss(warps: &[&Warp], typical: &[Conditions], point: [f64; 2]) -> f64 {
    let moments = warps.iter().zip(typical).fold([0.0; 2], |[first, second], (warp, typical)| {
        let own = warp.conditions_at(point);
        let factor = typical.variance * typical.sigma / (own.variance * own.sigma);
        [first + warp.weight() * factor, second + warp.weight() * factor * factor]
    });
    warps.iter().map(|warp| warp.weight()).sum::<f64>() * moments[1] / moments[0].powi(2) - 1.0
}
