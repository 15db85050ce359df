//! A small rectangle of an image: the points in it, and its cosmic rays.

use pixels::{RayTest, Rect, Size};

/// A point of the image, counted from the first pixel of `rect`.
pub(crate) fn within(rect: Rect, [x, y]: [f64; 2]) -> [f64; 2] {
    [x - rect.x as f64, y - rect.y as f64]
}

/// Whether a `point` of the image falls on a pixel of `rect`.
pub(crate) fn holds(rect: Rect, point: [f64; 2]) -> bool {
    rect.size().holds(within(rect, point))
}

/// The pixels of an image that are `margin` or more from its edges. There may be none.
pub(crate) fn interior(size: Size, margin: usize) -> Rect {
    let [width, height] = [size.width, size.height].map(|side| side.saturating_sub(2 * margin));
    if width * height == 0 { Rect::default() } else { Rect::new(margin, margin, width, height) }
}

/// The column and the row of each of the `values` that the `test` calls a ray on this `sky`. Those
/// at the edges lack a neighbour, and are not tested.
pub(crate) fn rays(
    values: &[f32],
    size: Size,
    sky: f32,
    test: RayTest,
) -> impl Iterator<Item = (usize, usize)> {
    let at = move |x: usize, y: usize| values[y * size.width + x] - sky;
    interior(size, 1).pixels().filter(move |&(x, y)| {
        let (row, column) = ([at(x - 1, y), at(x + 1, y)], [at(x, y - 1), at(x, y + 1)]);
        test.under_ray(at(x, y), row, column).is_some()
    })
}
