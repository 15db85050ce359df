//! The default grid: the reference's, moved by whole pixels and cut to a footprint.

use align::SkyGrid;
use notices::Notice;
use pixels::{Size, TileSource};

use crate::Footprint;
use crate::outline::{self, Bounds};
use crate::placement::{Scaled, reference_index};

/// An overhang under this many pixels is rounding.
const NO_OVERHANG_PIXELS: f64 = 1e-6;
/// A side is drawn in by the summed overhang over this. An outline has 20 points, so a step stays
/// short of the largest overhang.
const OVERHANG_PER_STEP: f64 = 32.0;

pub(crate) fn covering(frames: &[Scaled], footprint: Footprint) -> Result<SkyGrid, Notice> {
    let each = frames.iter().filter_map(bounds);
    let merge = |low: fn(f64, f64) -> f64, high: fn(f64, f64) -> f64| {
        move |a: Bounds, b: Bounds| [0, 1].map(|k| [low(a[k][0], b[k][0]), high(a[k][1], b[k][1])])
    };
    let bounds = match footprint {
        Footprint::Reference => bounds(reference(frames)),
        Footprint::Union => each.reduce(merge(f64::min, f64::max)),
        Footprint::Intersection => {
            each.reduce(merge(f64::max, f64::min)).and_then(|most| inscribed(most, frames))
        }
    };
    let [x, y] = bounds.ok_or(Notice::NoCommonArea)?;
    let size = Size::new((x[1] - x[0]) as usize + 1, (y[1] - y[0]) as usize + 1);
    Ok(at(frames, [x[0], y[0]], size))
}

/// A grid of `size` that starts at the reference's pixel `origin`.
pub(crate) fn at(frames: &[Scaled], origin: [f64; 2], size: Size) -> SkyGrid {
    SkyGrid::on_reference(reference(frames).frame.exposure.usable_wcs(), origin, size)
}

fn reference(frames: &[Scaled]) -> &Scaled {
    &frames[reference_index(frames.iter().map(|own| &own.placement))]
}

/// The box around a frame, in the reference's pixels.
fn bounds(own: &Scaled) -> Option<Bounds> {
    let points = outline::of_rect(own.frame.size().rect());
    let points: Vec<_> = points.filter_map(|p| own.placement.transform.invert_point(p)).collect();
    let span = |axis: usize| {
        let values = || points.iter().map(|point| point[axis]);
        Some([values().reduce(f64::min)?.ceil(), values().reduce(f64::max)?.floor()])
    };
    Some([span(0)?, span(1)?])
}

/// Draws the sides of `bounds` in until every frame covers it, which rotated frames need. Each
/// step moves the side that lowers the overhang most.
fn inscribed(mut bounds: Bounds, frames: &[Scaled]) -> Option<Bounds> {
    // The sum, over the outline, of how far each point lies outside the frame that misses it most.
    let overhang = |bounds: Bounds| -> f64 {
        let outside = |point: [f64; 2], own: &Scaled| {
            let ([x, y], size) = (own.placement.transform.apply(point), own.frame.size());
            let past = |at: f64, length: usize| (-at).max(at - (length - 1) as f64);
            past(x, size.width).max(past(y, size.height))
        };
        let worst = |point| frames.iter().map(|own| outside(point, own)).fold(0.0, f64::max);
        outline::of_bounds(bounds).map(worst).sum()
    };
    while bounds.iter().all(|[first, last]| first <= last) {
        let left = overhang(bounds);
        if left < NO_OVERHANG_PIXELS {
            return Some(bounds);
        }
        let step = (left / OVERHANG_PER_STEP).ceil();
        let moves = [(0, 0, step), (0, 1, -step), (1, 0, step), (1, 1, -step)];
        let moved = moves.map(|(axis, end, step)| {
            let mut moved = bounds;
            moved[axis][end] += step;
            (overhang(moved), moved)
        });
        bounds = moved.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?.1;
    }
    None
}
