//! Finds the peaks of the S/N image that are separate sources, by their topographic prominence.

use std::collections::VecDeque;
use std::f64::consts::PI;

use pixels::Rect;

use super::planes::Planes;
use crate::view::View;

/// Every path from a peak to a higher one must dip by this much S/N. Otherwise each of the many
/// noise peaks on a galaxy or a star's halo would be a source.
const MIN_PROMINENCE_SIGMA: f32 = 4.0;
/// How far along each axis a higher peak is looked for, which bounds the flood fill.
const SEARCH_RADIUS_FWHM: f64 = 6.0;

/// The prominent peaks that reach `threshold`, row by row, for stars `fwhm` pixels wide.
pub(super) fn find(snr: View<'_>, threshold: f64, fwhm: f64) -> impl Iterator<Item = [usize; 2]> {
    let threshold = threshold as f32;
    let in_row = move |y: usize| {
        let row = snr.row(y);
        let is_slope = move |x: usize| {
            row[x.saturating_sub(1)] > row[x] || row.get(x + 1).is_some_and(|&next| next > row[x])
        };
        let high =
            row.iter().enumerate().filter(move |&(x, &value)| value >= threshold && !is_slope(x));
        high.map(move |(x, _)| [x, y]).filter(move |&peak| {
            let outranks = |other| is_higher(snr, other, peak);
            let window = snr.size.around(peak.map(|i| i as f64), SEARCH_RADIUS_FWHM * fwhm);
            let floor = value(snr, peak) - MIN_PROMINENCE_SIGMA.min(threshold);
            // Missing pixels do not count as a dip.
            let is_open = |at| value(snr, at) > floor || value(snr, at).is_nan();
            !neighbourhood(peak, window).any(outranks)
                && !flood_fill(peak, window, is_open).any(outranks)
        })
    };
    (0..snr.size.height).flat_map(in_row)
}

/// The place of a peak, and the radius of any saturated core. That has the centroid of its pixels.
pub(super) fn locate(planes: &Planes, peak: [usize; 2], fwhm: f64) -> ([f64; 2], f64) {
    let position = peak.map(|i| i as f64);
    let is_saturated = |[x, y]: [usize; 2]| planes.saturated[y * planes.size.width + x];
    if !is_saturated(peak) {
        return (position, 0.0);
    }
    let window = planes.size.around(position, SEARCH_RADIUS_FWHM * fwhm);
    let top = Vec::from_iter(flood_fill(peak, window, is_saturated));
    let mean = |axis: usize| top.iter().map(|at| at[axis] as f64).sum::<f64>() / top.len() as f64;
    ([mean(0), mean(1)], (top.len() as f64 / PI).sqrt())
}

fn value(image: View<'_>, [x, y]: [usize; 2]) -> f32 {
    image.row(y)[x]
}

/// Of two equal pixels, the first in the image counts as the higher.
fn is_higher(image: View<'_>, a: [usize; 2], b: [usize; 2]) -> bool {
    let (first, second) = (value(image, a), value(image, b));
    first > second || (first == second && (a[1], a[0]) < (b[1], b[0]))
}

/// A pixel and the eight around it, as far as they lie in `window`.
fn neighbourhood([x, y]: [usize; 2], window: Rect) -> impl Iterator<Item = [usize; 2]> {
    let near = |i: usize, all: std::ops::Range<usize>| {
        i.saturating_sub(1).max(all.start)..(i + 2).min(all.end)
    };
    near(y, window.rows()).flat_map(move |y| near(x, window.columns()).map(move |x| [x, y]))
}

/// The pixels of `window` that can be reached from `start` over open ones, nearest first.
fn flood_fill(
    start: [usize; 2],
    window: Rect,
    is_open: impl Fn([usize; 2]) -> bool,
) -> impl Iterator<Item = [usize; 2]> {
    let mut seen = vec![false; window.area()];
    seen[window.index(start[0], start[1])] = true;
    let mut queue = VecDeque::from([start]);
    std::iter::from_fn(move || {
        let here = queue.pop_front()?;
        for next @ [x, y] in neighbourhood(here, window) {
            if !std::mem::replace(&mut seen[window.index(x, y)], true) && is_open(next) {
                queue.push_back(next);
            }
        }
        Some(here)
    })
}
