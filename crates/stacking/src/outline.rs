//! Points along the edge of a box, which stand for it under a transform that may bend.

use pixels::Rect;

/// The first and the last pixel along each axis.
pub(crate) type Bounds = [[f64; 2]; 2];

/// Five points on each side of `rect`, from corner to corner.
pub(crate) fn of_rect(rect: Rect) -> impl Iterator<Item = [f64; 2]> {
    let ends = |first: usize, length: usize| [first as f64, (first + length - 1) as f64];
    of_bounds([ends(rect.x, rect.width), ends(rect.y, rect.height)])
}

/// The same for a box that may start below zero.
pub(crate) fn of_bounds([x, y]: Bounds) -> impl Iterator<Item = [f64; 2]> {
    let along = |[first, last]: [f64; 2], step: u8| first + (last - first) * f64::from(step) / 4.0;
    (0..=4).flat_map(move |step| {
        let (at_x, at_y) = (along(x, step), along(y, step));
        [[at_x, y[0]], [at_x, y[1]], [x[0], at_y], [x[1], at_y]]
    })
}
