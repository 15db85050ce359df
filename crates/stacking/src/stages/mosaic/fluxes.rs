//! Puts all panels on one flux scale at once.

use measure::Star;
use pixels::stats;

use super::links::Link;
use super::panel::Panel;
use crate::sparse_fit::{self, Block, robust_variance};
use crate::stages::standards::flux_error;

/// The error of the logarithm of a scale that headers state. It is so wide that it only ties
/// panels which share no stars.
const STATED_ERROR: f64 = 3.0;
/// Under this S/N, the limit of detection biases a star's flux.
const MIN_SNR: f64 = 10.0;
/// A galaxy's fitted flux follows the seeing, so it serves only in an overlap with fewer stars.
const MIN_STARS_IN_OVERLAP: usize = 3;
/// Ratios with a smaller error show how far the flats and the PSFs let panels agree.
const MAX_PRECISE_ERROR: f64 = 0.015;
/// Rounds of iteratively reweighted least squares. They start from each link's median.
const REWEIGHTING_ROUNDS: usize = 4;
/// Two panels disagree if their median precise star misses by this share.
const MAX_MISS: f64 = 0.04;

/// The logarithm of a star's flux in the second panel of a link over that in the first.
struct Ratio {
    value: f64,
    variance: f64,
}

/// The flux of a star on the scale of each panel, over that on the scale of the `reference`.
///
/// `stated` is the same for each of their frames, by its header.
pub(super) fn scales(
    panels: &[Panel],
    links: &[Link],
    stated: &[f64],
    reference: usize,
) -> Vec<f64> {
    let mut stated = stated.iter();
    // Every frame has a say, so that the detectors of a camera average over the same weather.
    let expected = Vec::from_iter(panels.iter().map(|panel| {
        let each =
            panel.frames.iter().zip(&mut stated).map(|(own, stated)| (stated / own.scale).ln());
        stats::median(&mut Vec::from_iter(each)).unwrap_or(0.0)
    }));
    let seams = Vec::from_iter(links.iter().map(|link| (link.panels, ratios(link, panels))));
    let mut solution: Option<Vec<f64>> = None;
    for _ in 0..REWEIGHTING_ROUNDS {
        let step = |([a, b], ratios): &([usize; 2], Vec<Ratio>)| match &solution {
            Some(last) => last[*b] - last[*a],
            None => stats::median(&mut Vec::from_iter(ratios.iter().map(|own| own.value)))
                .unwrap_or(0.0),
        };
        let steps = Vec::from_iter(seams.iter().map(step));
        let scatter = excess_variance(seams.iter().map(|(_, ratios)| &ratios[..]).zip(&steps));
        let equations = |((pair, ratios), step): (&([usize; 2], Vec<Ratio>), &f64)| {
            let mut block = Block::new(pair.to_vec());
            for Ratio { value, variance } in ratios {
                block.add(&[-1.0, 1.0], *value, robust_variance(variance + scatter, value - step));
            }
            block
        };
        let prior = |(panel, &value)| Block::prior(panel, value, STATED_ERROR.powi(2));
        let blocks =
            seams.iter().zip(&steps).map(equations).chain(expected.iter().enumerate().map(prior));
        solution = sparse_fit::solve(panels.len(), &Vec::from_iter(blocks)).or(solution);
    }
    let logarithms = solution.unwrap_or(expected);
    logarithms.iter().map(|own| (own - logarithms[reference]).exp()).collect()
}

/// Whether the stars of a `link` are far from what these `scales` make of them.
pub(super) fn disagrees(link: &Link, panels: &[Panel], scales: &[f64]) -> bool {
    let step = (scales[link.panels[1]] / scales[link.panels[0]]).ln();
    let precise =
        ratios(link, panels).into_iter().filter(|own| own.variance < MAX_PRECISE_ERROR.powi(2));
    let mut misses = Vec::from_iter(precise.map(|own| (own.value - step).abs()));
    misses.len() >= MIN_STARS_IN_OVERLAP
        && stats::median(&mut misses).is_some_and(|own| own > MAX_MISS)
}

fn ratios(link: &Link, panels: &[Panel]) -> Vec<Ratio> {
    let is_sound = |star: &&Star| !star.damaged && star.snr > MIN_SNR && star.flux > 0.0;
    let sound = || link.stars(panels).filter(|both| both.iter().all(is_sound));
    let are_stars = |both: &[&Star; 2]| both.iter().all(|star| star.stellar);
    let has_stars = sound().filter(are_stars).count() >= MIN_STARS_IN_OVERLAP;
    let ratio = |[a, b]: [&Star; 2]| Ratio {
        value: (b.flux / a.flux).ln(),
        variance: flux_error(a).powi(2) + flux_error(b).powi(2),
    };
    sound().filter(|both| are_stars(both) || !has_stars).map(ratio).collect()
}

/// What the precise ratios of all `seams` scatter by about each one's step, beyond their errors.
fn excess_variance<'a>(seams: impl Iterator<Item = (&'a [Ratio], &'a f64)>) -> f64 {
    let all = seams.flat_map(|(ratios, step)| ratios.iter().map(move |own| (own, step)));
    let precise = all.filter(|(own, _)| own.variance < MAX_PRECISE_ERROR.powi(2));
    let excess = precise
        .map(|(own, step)| (stats::SIGMA_PER_MAD * (own.value - step)).powi(2) - own.variance);
    stats::median(&mut Vec::from_iter(excess)).unwrap_or(0.0).max(0.0)
}
