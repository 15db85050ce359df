//! Whether readings depend on their place. The tests are quick, since every frame takes them.

use nalgebra::{Matrix3, Vector3};
use pixels::{Size, stats};

use super::reading::{LEAST_READINGS, Reading};

/// A reading counts as at most this many sigma from the median.
const CLIP_SIGMA: f64 = 3.0;
/// Readings in one cell must agree by this many sigma more than chance has them do.
const MIN_AGREEMENT_SIGMA: f64 = 6.0;
/// The cells along each side, in the trials of that.
const CELLS_PER_SIDE: [usize; 3] = [3, 8, 20];
/// A plane counts if chance would give one as good this seldom.
const PLANE_FALSE_ALARM: f64 = 1e-5;
/// A reading this many sigma from the median stands apart.
const APART_SIGMA: f64 = 6.0;
/// It lies in a patch, such as a small shadow, if three of its five nearest stand apart with it.
const PATCH_COMPANY: [usize; 2] = [3, 5];
/// Readings are at odds if either of these shares of them lies so far from the median, beside
/// another that does. A crowd spoils as many, but one at a time.
const AT_ODDS: [(f64, f64); 2] = [(0.2, 0.15), (0.05, 0.35)];
/// It takes this many, each this many times its error away.
const AT_ODDS_READINGS: usize = 3;
const AT_ODDS_SIGMA: f64 = 5.0;
/// The other must be among so many of the nearest.
const AT_ODDS_NEIGHBOURS: usize = 2;

/// Whether many of the `readings` lie together, far from the level of the rest. It shows cloud
/// where the stars are too few to show its shape.
pub fn are_at_odds(readings: &[Reading]) -> bool {
    let median = stats::median(&mut Vec::from_iter(readings.iter().map(|own| own.value)));
    readings.len() >= LEAST_READINGS && median.is_some_and(|own| are_far_from(readings, own))
}

fn are_far_from(readings: &[Reading], median: f64) -> bool {
    AT_ODDS.iter().any(|&(share, distance)| {
        let sense =
            |own: &Reading| sense(own.value - median, distance.max(AT_ODDS_SIGMA * own.error));
        let least = AT_ODDS_READINGS.max((share * readings.len() as f64).ceil() as usize);
        have_company(
            readings,
            &Vec::from_iter(readings.iter().map(sense)),
            least,
            [1, AT_ODDS_NEIGHBOURS],
        )
    })
}

/// The sign of an `offset` that passes a `limit`, and else 0.
fn sense(offset: f64, limit: f64) -> i8 {
    i8::from(offset > limit) - i8::from(offset < -limit)
}

/// Whether `least` readings that have a sense share it with `alike` of their `nearest` others.
fn have_company(
    readings: &[Reading],
    senses: &[i8],
    least: usize,
    [alike, nearest]: [usize; 2],
) -> bool {
    let has_company = |&(centre, sense): &(&Reading, &i8)| {
        let squared =
            |own: &Reading| (0..2).map(|k| (own.place[k] - centre.place[k]).powi(2)).sum::<f64>();
        let mut near =
            Vec::from_iter(readings.iter().map(|own| squared(own).to_bits()).zip(senses));
        // The first is the reading itself.
        near.select_nth_unstable(nearest + 1).0.iter().filter(|(_, own)| *own == sense).count()
            > alike
    };
    let apart = || readings.iter().zip(senses).filter(|(_, sense)| **sense != 0);
    apart().count() >= least.max(alike + 1) && apart().filter(has_company).nth(least - 1).is_some()
}

/// Whether the `readings` of an image of this `size` differ from place to place by more than
/// chance.
pub fn varies(readings: &[Reading], size: Size) -> bool {
    if readings.len() < LEAST_READINGS {
        return false;
    }
    let mut values = Vec::from_iter(readings.iter().map(|own| own.value));
    let Some((median, spread)) = stats::median_and_sigma(&mut values) else { return false };
    let sigmas =
        |own: &Reading| (own.value - median) / (own.error.powi(2) + spread * spread).sqrt();
    let sigmas = Vec::from_iter(readings.iter().map(sigmas));

    let clipped = Vec::from_iter(sigmas.iter().map(|sigma| sigma.clamp(-CLIP_SIGMA, CLIP_SIGMA)));
    let mean = clipped.iter().sum::<f64>() / clipped.len() as f64;
    let scaled = |(own, sigma): (&Reading, &f64)| {
        ([own.place[0] / size.width as f64, own.place[1] / size.height as f64], sigma - mean)
    };
    let points = Vec::from_iter(readings.iter().zip(&clipped).map(scaled));
    let senses = Vec::from_iter(sigmas.iter().map(|&sigma| sense(sigma, APART_SIGMA)));
    slopes(&points)
        || CELLS_PER_SIDE.iter().any(|&side| agreement(&points, side) > MIN_AGREEMENT_SIGMA)
        || have_company(readings, &senses, 1, PATCH_COMPANY)
        || are_far_from(readings, median)
}

/// Fisher's test of a plane against the constant 0. It finds a gradient in very few points.
fn slopes(points: &[([f64; 2], f64)]) -> bool {
    let (mut normal, mut projected, mut squares) = (Matrix3::zeros(), Vector3::zeros(), 0.0);
    for &([x, y], value) in points {
        let basis = Vector3::new(1.0, x, y);
        normal += basis * basis.transpose();
        projected += value * basis;
        squares += value * value;
    }
    let explained = normal.cholesky().map_or(0.0, |own| own.solve(&projected).dot(&projected));
    (1.0 - explained / squares).max(0.0).powf((points.len() as f64 - 3.0) / 2.0) < PLANE_FALSE_ALARM
        && squares > 0.0
}

/// The summed products of the pairs of points that share a cell, over the rms that chance gives it.
/// It finds faint, wide patches.
fn agreement(points: &[([f64; 2], f64)], side: usize) -> f64 {
    // In each cell: the count, the sum, and the sum of squares.
    let mut cells = vec![[0.0; 3]; side * side];
    for &(place, value) in points {
        let [i, j] = place.map(|at| ((at * side as f64) as usize).min(side - 1));
        let [count, sum, squares] = &mut cells[j * side + i];
        (*count, *sum, *squares) = (*count + 1.0, *sum + value, *squares + value * value);
    }
    let total = |term: fn(&[f64; 3]) -> f64| cells.iter().map(term).sum::<f64>();
    let products = total(|[_, sum, squares]| (sum * sum - squares) / 2.0);
    let pairs = total(|[count, ..]| count * (count - 1.0) / 2.0);
    let variance = total(|cell| cell[2]) / points.len() as f64;
    // A few pairs are far from Gaussian, so they count as more.
    products / (variance * (pairs + CLIP_SIGMA.powi(2)).sqrt())
}
