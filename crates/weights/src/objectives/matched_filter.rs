//! Detection with a filter shaped like the stack's PSF (§3.1).

use super::linear_filter;
use super::measurement::{Measurement, RadiusRule, SnrOfWeights};
use crate::grid::{Grid, NoisyStar};
use crate::model::Model;

pub const MEASUREMENT: Measurement = Measurement { prepare, radius_rule: RadiusRule::Unbounded };

/// Equations 7 and 9 as exact sums over pixels: ΣS² / √ΣS²V for a centred star.
fn prepare(model: &Model, radius: f64, offset: f64) -> SnrOfWeights<'_> {
    let grid = Grid::new(radius, offset);
    let centred_star = grid.star(&model.profiles, 0.0);
    let star = NoisyStar::new(grid.star(&model.profiles, offset), model.noise.clone());
    Box::new(move |u| {
        let filter = centred_star.stack(u);
        let (mut snr, by_filter) = linear_filter::apply(&filter, &grid, &star, u);
        snr.gradient += &centred_star.project(&by_filter);
        snr
    })
}
