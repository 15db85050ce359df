//! Checks each frame's WCS against the others', through the stars that they share.

use pixels::{Size, stats};

use crate::transform::Transform;
use crate::wcs::{self, Wcs};

/// A WCS within this many pixels of the others is as good as they are: plate solutions differ so.
const MIN_OUTLIER_PIXELS: f64 = 2.0;
/// So is one within this many times their median distance, which is large for mere pointings.
const MIN_OUTLIER_OVER_MEDIAN: f64 = 5.0;
/// Fewer frames cannot outvote one.
const MIN_FRAMES: usize = 3;

/// A unit vector, which has no seam at RA = 0 or at a pole.
type Direction = [f64; 3];

/// For each frame, whether its WCS puts the stars far from where most frames' do.
///
/// The `transforms` come from the stars, and lead from the frame `anchor`, of this `size`, to each.
/// A frame without a WCS or a transform is no outlier.
///
/// # Panics
/// If `anchor` is no index of `wcs`.
pub fn wcs_outliers(
    wcs: &[Option<&Wcs>],
    transforms: &[Option<Transform>],
    anchor: usize,
    size: Size,
) -> Vec<bool> {
    let Some(pixel) = wcs[anchor].map(|wcs| pixel_angle(wcs, size)) else {
        return vec![false; wcs.len()];
    };
    // Three points show a wrong scale, angle or parity as well as a shift.
    let points = [[0.25, 0.25], [0.75, 0.25], [0.5, 0.75]]
        .map(|[x, y]| [x * size.width as f64, y * size.height as f64]);
    let on_sky = |(&wcs, transform): (&Option<&Wcs>, &Option<Transform>)| {
        let (wcs, transform) = (wcs?, transform.as_ref()?);
        Some(points.map(|point| direction(wcs, transform.apply(point))))
    };
    let places: Vec<_> = wcs.iter().zip(transforms).map(on_sky).collect();
    let median = |point: usize, axis: usize| {
        let all = places.iter().flatten().map(|place| place[point][axis]);
        stats::median(&mut Vec::from_iter(all)).unwrap_or(0.0)
    };
    let consensus = [0, 1, 2].map(|point| [0, 1, 2].map(|axis| median(point, axis)));
    let miss = |place: &[Direction; 3]| {
        place.iter().zip(consensus).map(|(&own, all)| angle(own, all) / pixel).fold(0.0, f64::max)
    };
    let mut misses: Vec<f64> = places.iter().flatten().map(miss).collect();
    let limit = match stats::median(&mut misses) {
        Some(typical) if misses.len() >= MIN_FRAMES => {
            MIN_OUTLIER_PIXELS.max(MIN_OUTLIER_OVER_MEDIAN * typical)
        }
        _ => f64::INFINITY,
    };
    places.iter().map(|place| place.as_ref().is_some_and(|place| miss(place) > limit)).collect()
}

fn direction(wcs: &Wcs, pixel: [f64; 2]) -> Direction {
    wcs::direction(wcs.pixel_to_sky(pixel)).into()
}

/// In radians, while it is small.
fn angle(a: Direction, b: Direction) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

fn pixel_angle(wcs: &Wcs, size: Size) -> f64 {
    let [x, y] = size.rect().centre();
    angle(direction(wcs, [x, y]), direction(wcs, [x + 1.0, y]))
}
