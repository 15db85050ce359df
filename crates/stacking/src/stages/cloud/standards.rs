//! The flux that each star has under a clear sky.

use measure::surface::Reading;
use pixels::stats;
use rayon::prelude::*;

use super::clear::clearest;
use super::compare::{HIDDEN_SIGMA, compare};
use super::sightings::{Sighting, Sightings};
use crate::star_list::StarList;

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

/// What brings the values of a frame to those of the `standard`, which has the same shape.
fn level(standard: &Sightings<'_>, own: &Sightings<'_>) -> f64 {
    let ratios = standard.shared_with(own).map(|(standard, own)| standard.value / own.value);
    stats::finite_median(ratios).unwrap_or(1.0)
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
