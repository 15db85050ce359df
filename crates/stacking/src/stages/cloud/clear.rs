//! Finds the clear frames, and from them the flux that each star has under a clear sky.
//!
//! Cloud only dims. So the clear frame is the one that leaves the least cloud to be explained:
//! beside a cloudy one, the others would seem brighter in places than any frame is anywhere.

use measure::Surface;
use measure::surface::{Reading, are_at_odds, varies};
use pixels::{TileSource, stats};
use rayon::prelude::*;

use super::sightings::{Sighting, Sightings};
use crate::star_list::StarList;

/// The frames that are compared in pairs: half of them the brightest for their exposure.
const MAX_CANDIDATES: usize = 12;
/// Clouds seldom have the same shape twice. So a frame that has another's shape is preferred, even
/// if that takes this much more cloud, as a share of the light.
const PARTNER_ALLOWANCE: f64 = 0.05;
/// Frames under one shadow are within this share of the clear ones' level, outside it.
const LEVEL_TOLERANCE: f64 = 0.05;
/// Frames are compared in cells that hold about this many stars, and in no more along a side.
const STARS_PER_CELL: usize = 8;
const MAX_CELLS_PER_SIDE: usize = 8;
/// A hidden star counts as having this many times its error, so that it has a logarithm.
const HIDDEN_SIGMA: f64 = 3.0;
/// Where no frame is clear, those within this many sigma of the brightest give a star's flux.
const BRIGHTEST_SIGMA: f64 = 2.0;
/// A frame that has under this share of its stars in common with the clear ones, as another panel
/// of a mosaic has, is measured against the list.
const MIN_SHARED_STARS: f64 = 0.5;

pub(super) struct Standards {
    /// For each frame. None is, unless two agree.
    pub is_clear: Vec<bool>,
    /// False if none is, or if other frames that agree may as well be the clear ones.
    pub is_certain: bool,
    /// For each star of the list, its clear flux over the listed one, and the error of that.
    fluxes: Vec<Option<[f64; 2]>>,
}

/// How one frame differs from another over the field.
struct Comparison {
    is_even: bool,
    /// The logarithm of its rate over the other's, where that is highest.
    clearest: f64,
}

impl Standards {
    /// For a list of so many `stars`. None if the frames share too few.
    pub fn of(frames: &[Sightings<'_>], stars: usize) -> Option<Self> {
        let (best, is_contested) = clearest(frames)?;
        let best = &frames[best];
        let agrees = |own| compare(own, best).is_some_and(|own| own.is_even);
        let is_clear: Vec<bool> = frames.par_iter().map(agrees).collect();
        let is_confirmed = is_clear.iter().filter(|&&own| own).count() > 1;

        let mut seen: Vec<Vec<[f64; 2]>> = vec![Vec::new(); stars];
        for (own, _) in
            frames.iter().zip(&is_clear).filter(|(_, is_clear)| **is_clear || !is_confirmed)
        {
            let factor = if is_confirmed { level(best, own) } else { own.rate() / best.rate() };
            for Sighting { row, reading } in &own.all {
                seen[*row].push([factor * reading.value, factor * reading.error]);
            }
        }
        if !is_confirmed {
            seen.iter_mut().for_each(keep_brightest);
        }
        Some(Self {
            is_certain: is_confirmed && !is_contested,
            is_clear: is_clear.iter().map(|&own| own && is_confirmed).collect(),
            fluxes: seen.iter().map(|own| weighted_mean(own)).collect(),
        })
    }

    /// The fluxes of a frame's stars over their clear ones.
    pub fn readings(&self, own: &Sightings<'_>) -> Vec<Reading> {
        let against = |&Sighting { row, reading }: &Sighting| {
            let [flux, error] = self.fluxes[row]?;
            let value = reading.value / flux;
            Some(Reading { value, error: reading.error.hypot(value * error) / flux, ..reading })
        };
        match self.covers(own) {
            true => own.all.iter().filter_map(against).collect(),
            false => own.readings(),
        }
    }

    /// The `list` with the clear fluxes. A star that has none is marked as damaged, unless one of
    /// the `frames` needs it.
    pub fn applied_to(&self, list: &StarList, frames: &[Sightings<'_>]) -> StarList {
        let (mut list, are_all_covered) = (list.clone(), frames.iter().all(|own| self.covers(own)));
        for (star, flux) in list.sources.iter_mut().zip(&self.fluxes) {
            match flux {
                Some([flux, _]) => star.flux *= flux,
                None if are_all_covered => (star.damaged, star.stellar) = (true, false),
                None => {}
            }
        }
        list
    }

    fn covers(&self, own: &Sightings<'_>) -> bool {
        let shared = own.all.iter().filter(|seen| self.fluxes[seen.row].is_some()).count();
        shared as f64 >= MIN_SHARED_STARS * own.all.len() as f64
    }
}

/// The index of the frame beside which there is the least cloud, and whether that is contested.
fn clearest(frames: &[Sightings<'_>]) -> Option<(usize, bool)> {
    let mut candidates = Vec::from_iter(0..frames.len());
    candidates.retain(|&index| frames[index].all.len() >= Surface::LEAST_READINGS);
    let mean_level = |own: &Sightings<'_>| {
        let levels = own.all.iter().map(|own| visible(own.reading).ln());
        own.rate().ln() + levels.sum::<f64>() / own.all.len() as f64
    };
    let levels = Vec::from_iter(frames.iter().map(mean_level));
    candidates.sort_by(|&a, &b| levels[b].total_cmp(&levels[a]));
    // The best half, and a sample of the rest.
    let rest = candidates.split_off(candidates.len().min(MAX_CANDIDATES / 2));
    candidates.extend(rest.iter().step_by(rest.len().div_ceil(MAX_CANDIDATES / 2).max(1)));

    let against = |&index: &usize| {
        let compared =
            |&other: &usize| compare(&frames[other], &frames[index]).filter(|_| other != index);
        Vec::from_iter(candidates.iter().map(compared))
    };
    let table: Vec<Vec<Option<Comparison>>> = candidates.par_iter().map(against).collect();
    let has_partner = |k: usize| table[k].iter().flatten().any(|own| own.is_even);
    // The level that a clear sky would have, if a candidate had its shape.
    let clear_level = |k: usize| {
        let excess = table[k].iter().flatten().map(|own| own.clearest).fold(0.0, f64::max);
        levels[candidates[k]] + excess - PARTNER_ALLOWANCE * f64::from(has_partner(k))
    };
    let by_level = |&a: &usize, &b: &usize| clear_level(a).total_cmp(&clear_level(b));
    // Other frames that share a shape may be hazy, with the chosen ones under a shadow; unless
    // they reach the level of one of those, which would then be chance.
    let is_contested = |best: usize| {
        let others = table[best].iter().enumerate().filter_map(|(k, own)| Some((k, own.as_ref()?)));
        let (partners, rivals): (Vec<_>, Vec<_>) =
            others.filter(|&(k, _)| has_partner(k)).partition(|(_, own)| own.is_even);
        let clear = || partners.iter().map(|(_, own)| own.clearest).chain([0.0]);
        let reaches = |(_, own): &(usize, &Comparison)| {
            clear().any(|level| (own.clearest - level).abs() < LEVEL_TOLERANCE)
        };
        !rivals.is_empty() && !rivals.iter().any(reaches)
    };
    let mut best = (0..candidates.len()).min_by(by_level)?;
    if is_contested(best) && !has_partner(best) {
        best = (0..candidates.len()).filter(|&k| has_partner(k)).min_by(by_level)?;
    }
    Some((candidates[best], is_contested(best)))
}

fn visible(reading: Reading) -> f64 {
    reading.value.max(HIDDEN_SIGMA * reading.error)
}

/// None if they share too few stars.
fn compare(own: &Sightings<'_>, other: &Sightings<'_>) -> Option<Comparison> {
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
    let is_at_odds = are_at_odds(&ratios);
    let is_even = !is_at_odds && (!varies(&ratios, size) || is_slight());
    let mut bounds = Vec::from_iter(ratios.iter().map(|own| own.value - HIDDEN_SIGMA * own.error));
    let third_highest =
        stats::quantile(&mut bounds, 1.0 - 2.0 / ratios.len() as f64).filter(|_| is_at_odds);
    let clearest = if is_even { middle? } else { third_highest.into_iter().fold(high?, f64::max) };
    Some(Comparison { is_even, clearest: clearest + (own.rate() / other.rate()).ln() })
}

/// What brings the values of a frame to those of the `standard`, which has the same shape.
fn level(standard: &Sightings<'_>, own: &Sightings<'_>) -> f64 {
    let ratios = standard.shared_with(own).map(|(standard, own)| standard.value / own.value);
    stats::median(&mut Vec::from_iter(ratios.filter(|ratio| ratio.is_finite()))).unwrap_or(1.0)
}

fn keep_brightest(fluxes: &mut Vec<[f64; 2]>) {
    let lower_bounds = fluxes.iter().map(|[flux, error]| flux - BRIGHTEST_SIGMA * error);
    let least = lower_bounds.fold(f64::MIN, f64::max);
    fluxes.retain(|[flux, error]| flux + BRIGHTEST_SIGMA * error >= least);
}

/// Of values with their errors. None unless it is clearly above 0.
fn weighted_mean(fluxes: &[[f64; 2]]) -> Option<[f64; 2]> {
    let total: f64 = fluxes.iter().map(|[_, error]| error.powi(-2)).sum();
    let mean = fluxes.iter().map(|[flux, error]| flux * error.powi(-2)).sum::<f64>() / total;
    Some([mean, total.powf(-0.5)]).filter(|[mean, error]| *mean > HIDDEN_SIGMA * error)
}
