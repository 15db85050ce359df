//! Checks each frame's WCS against the others', since the stack takes that of its reference.

use align::{Transform, Wcs};
use pixels::{Size, stats};

/// A WCS within this many pixels of the others is as good as they are.
const CLOSE: f64 = 2.0;
/// So is one within this many times their median distance, which is large for mere pointings.
const SCATTERS: f64 = 5.0;
/// Fewer frames cannot outvote one.
const QUORUM: usize = 3;

/// For each frame, whether its WCS puts the stars far from where most frames' do.
///
/// The `transforms` come from the stars, and start at one frame of this `size`, the `anchor`.
pub(super) fn strays(
    wcs: &[Option<Wcs>],
    transforms: &[Option<Transform>],
    anchor: usize,
    size: Size,
) -> Vec<bool> {
    let Some(pixel) = wcs[anchor].as_ref().map(|wcs| pixel_angle(wcs, size)) else {
        return vec![false; wcs.len()];
    };
    // Three points show a wrong scale, angle or parity as well as a shift.
    let points = [[0.25, 0.25], [0.75, 0.25], [0.5, 0.75]]
        .map(|[x, y]| [x * size.width as f64, y * size.height as f64]);
    let claim = |(wcs, transform): (&Option<Wcs>, &Option<Transform>)| {
        let (wcs, transform) = (wcs.as_ref()?, transform.as_ref()?);
        Some(points.map(|point| direction(wcs, transform.apply(point))))
    };
    let claims: Vec<_> = wcs.iter().zip(transforms).map(claim).collect();
    let middle = |point: usize, axis: usize| {
        let all = claims.iter().flatten().map(|claim| claim[point][axis]);
        stats::median(&mut Vec::from_iter(all)).unwrap_or(0.0)
    };
    let consensus = [0, 1, 2].map(|point| [0, 1, 2].map(|axis| middle(point, axis)));
    let miss = |claim: &[Direction; 3]| {
        claim.iter().zip(consensus).map(|(&own, all)| angle(own, all) / pixel).fold(0.0, f64::max)
    };
    let mut misses: Vec<f64> = claims.iter().flatten().map(miss).collect();
    let limit = match stats::median(&mut misses) {
        Some(scatter) if misses.len() >= QUORUM => CLOSE.max(SCATTERS * scatter),
        _ => f64::INFINITY,
    };
    claims.iter().map(|claim| claim.as_ref().is_some_and(|claim| miss(claim) > limit)).collect()
}

/// A unit vector, which has no seam at RA = 0 or at a pole.
type Direction = [f64; 3];

fn direction(wcs: &Wcs, pixel: [f64; 2]) -> Direction {
    let [ra, dec] = wcs.pixel_to_sky(pixel).map(f64::to_radians);
    [dec.cos() * ra.cos(), dec.cos() * ra.sin(), dec.sin()]
}

/// In radians, while it is small.
fn angle(a: Direction, b: Direction) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2])
}

fn pixel_angle(wcs: &Wcs, size: Size) -> f64 {
    let [x, y] = size.rect().centre();
    angle(direction(wcs, [x, y]), direction(wcs, [x + 1.0, y]))
}
