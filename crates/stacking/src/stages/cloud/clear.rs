//! Finds a clear frame.
//!
//! Cloud only dims. So the clear frame is the one that leaves the least cloud to be explained:
//! beside a cloudy one, the others would seem brighter in places than any frame is anywhere.

use measure::Surface;
use rayon::prelude::*;

use super::compare::{Comparison, compare, visible};
use super::sightings::Sightings;

/// The frames that are compared in pairs: half of them the brightest for their exposure.
const MAX_CANDIDATES: usize = 12;
/// Clouds seldom have the same shape twice. So a frame that has another's shape is preferred, even
/// if that takes this much more cloud, as a share of the light.
const PARTNER_ALLOWANCE: f64 = 0.05;
/// Frames under one shadow are within this share of the clear ones' level, outside it.
const LEVEL_TOLERANCE: f64 = 0.05;

/// The index of the frame beside which there is the least cloud, and whether that is contested.
pub(super) fn clearest(frames: &[Sightings<'_>]) -> Option<(usize, bool)> {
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
