//! Compares the stars of two frames over the field.

use measure::Surface;
use measure::surface::{Reading, are_at_odds, varies};
use pixels::{TileSource, stats};

use super::sightings::Sightings;

/// Frames are compared in cells that hold about this many stars, and in no more along a side.
const STARS_PER_CELL: usize = 8;
const MAX_CELLS_PER_SIDE: usize = 8;
/// So few cells may hide a strip of shadow, and single stars count too.
const MAX_COARSE_CELLS_PER_SIDE: usize = 4;
/// A hidden star counts as having this many times its error, so that it has a logarithm.
pub(super) const HIDDEN_SIGMA: f64 = 3.0;

/// How one frame differs from another over the field.
pub(super) struct Comparison {
    pub is_even: bool,
    /// The logarithm of its rate over the other's, where that is highest.
    pub clearest: f64,
}

pub(super) fn visible(reading: Reading) -> f64 {
    reading.value.max(HIDDEN_SIGMA * reading.error)
}

/// None if they share too few stars.
pub(super) fn compare(own: &Sightings<'_>, other: &Sightings<'_>) -> Option<Comparison> {
    let ratio = |(own, other): (Reading, Reading)| {
        let [a, b] = [own, other].map(visible);
        Reading { value: (a / b).ln(), error: (own.error / a).hypot(other.error / b), ..own }
    };
    let (ratios, size) = (Vec::from_iter(own.shared_with(other).map(ratio)), own.frame.size());
    if ratios.len() < Surface::LEAST_READINGS {
        return None;
    }
    let side = (ratios.len() / STARS_PER_CELL).isqrt().clamp(2, MAX_CELLS_PER_SIDE);
    let mut cells = vec![Vec::new(); side * side];
    for Reading { place: [x, y], value, .. } in &ratios {
        let cell = |at: f64, length: usize| (at as usize * side / length).min(side - 1);
        cells[cell(*y, size.height) * side + cell(*x, size.width)].push(*value);
    }
    cells.retain(|cell| cell.len() > 2);
    let mut levels = Vec::from_iter(cells.iter_mut().filter_map(|cell| stats::median(cell)));
    let [low, middle, high] = [0.0, 0.5, 1.0].map(|share| stats::quantile(&mut levels, share));
    let range = high? - low?;
    // The cells are quick, but they are noisy and miss a small shadow.
    let is_slight = || {
        let tolerance = own.tolerance.max(other.tolerance);
        let surface = || Surface::fit(&ratios, size, side * 2);
        range < 2.0 * tolerance && surface().is_none_or(|surface| surface.range < tolerance)
    };
    let is_at_odds = side <= MAX_COARSE_CELLS_PER_SIDE && are_at_odds(&ratios);
    let is_even = !is_at_odds && (!varies(&ratios, size) || is_slight());
    let mut bounds = Vec::from_iter(ratios.iter().map(|own| own.value - HIDDEN_SIGMA * own.error));
    let third_highest =
        stats::quantile(&mut bounds, 1.0 - 2.0 / ratios.len() as f64).filter(|_| is_at_odds);
    let clearest = if is_even { middle? } else { third_highest.into_iter().fold(high?, f64::max) };
    Some(Comparison { is_even, clearest: clearest + (own.rate() / other.rate()).ln() })
}
