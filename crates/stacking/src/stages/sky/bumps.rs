//! The bumps and dips of a sky that a median of its cells flattens.

use pixels::{Mesh, stats};

/// A cell departs from its neighbours once it passes so many times the error of its mean.
const DEPARTURE_SIGMA: f32 = 2.0;
/// Sources only add light. So a cell that rises by so many times more than cells fall holds one.
const MAX_RISE_RMS: f32 = 3.0;

/// Those of the `departures` of cells from their smoothed level that are neither noise nor sources.
/// The rest are 0.
pub(crate) fn significant(departures: &Mesh, errors: &Mesh) -> Mesh {
    let mut falls =
        Vec::from_iter(departures.values().iter().map(|own| -own).filter(|&own| own > 0.0));
    let most = MAX_RISE_RMS
        * (stats::SIGMA_PER_MAD * stats::median(&mut falls).unwrap_or_default()) as f32;
    departures.zip(errors, |own, error| {
        let share = 1.0 - (DEPARTURE_SIGMA * error / own).powi(2);
        if share > 0.0 { (share * own).min(most) } else { 0.0 }
    })
}
