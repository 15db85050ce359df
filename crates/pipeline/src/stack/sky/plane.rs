//! The plane that joins one panel of a mosaic to the others.

use nalgebra::{SMatrix, SVector, Vector3};
use pixels::{Mesh, stats};

use crate::stack::grid::View;

/// Before the overlap is seen, a sky may rise by this many times its noise over half a frame.
/// Vignetting that the flat has left can feign as much in an overlap.
const LIKELY_RISE: f64 = 1.0;
/// A sample that misses the plane by this many times its error counts half.
const OUTLYING: f64 = 3.0;
/// The slope of a whole frame may be its scene's, by this many times their scatter about it.
const SCENE_SLOPE: f64 = 2.0;

/// How much brighter a frame is than the others, at a point of the grid.
pub(super) struct Difference {
    pub point: [f64; 2],
    pub value: f64,
    pub variance: f64,
}

/// A frame, and its background at the nodes of the grid.
#[derive(Clone, Copy)]
pub(super) struct Panel<'a> {
    pub view: &'a View<'a>,
    pub cells: &'a Mesh,
}

impl Panel<'_> {
    /// One, and a point's place in the frame, from -1 to 1 along each axis.
    fn basis(self, point: [f64; 2]) -> Vector3<f64> {
        let (size, [x, y]) = (self.view.member.frame.size(), self.view.transform.apply(point));
        Vector3::new(1.0, 2.0 * x / size.width as f64 - 1.0, 2.0 * y / size.height as f64 - 1.0)
    }

    /// The plane through the whole sky, in the basis of `other`, and the variance that neither it
    /// nor vignetting explains.
    fn tilt(self, other: Panel<'_>) -> Option<(Vector3<f64>, f64)> {
        let sample = |(point, value): ([f64; 2], f32)| {
            let own = self.basis(point);
            (other.basis(point).push(own[1].powi(2)).push(own[2].powi(2)), f64::from(value), 1.0)
        };
        let known = self.cells.nodes().filter(|(_, value)| value.is_finite());
        let samples = Vec::from_iter(known.map(sample));
        let surface = solve(samples.iter().copied(), 1e-6)?;
        let misses = samples.iter().map(|(at, value, _)| (value - surface.dot(at)).powi(2));
        let freedom = samples.len().checked_sub(surface.len()).filter(|&freedom| freedom > 0)?;
        Some((surface.xyz(), misses.sum::<f64>() / freedom as f64))
    }
}

/// The likeliest plane through the `differences` of a `panel`, which is to get the sky of `target`.
/// None if there are no differences.
pub(super) fn fit(differences: &[Difference], panel: Panel<'_>, target: Panel<'_>) -> Option<Mesh> {
    let basis = |point| panel.basis(point);
    let level = stats::median(&mut Vec::from_iter(differences.iter().map(|at| at.value)))?;
    let mut plane = Vector3::new(level, 0.0, 0.0);
    let likely = LIKELY_RISE.powi(2) * panel.view.sky_variance().wide;
    let samples =
        Vec::from_iter(differences.iter().map(|at| (basis(at.point), at.value, at.variance)));
    // Each round weights down the samples that the last one missed by far.
    for _ in 0..8 {
        let weighted = samples.iter().map(|&(at, value, variance)| {
            let miss = (value - plane.dot(&at)) / OUTLYING;
            (at, value, 1.0 / (variance + miss * miss))
        });
        plane = solve(weighted, 1.0 / likely).unwrap_or(plane);
    }
    // Two vignetted panels slope opposite ways where they meet. So a slope is kept only as far as
    // the whole frame bears it out, unless the scene is too rough to tell.
    if let Some(((own, a), (wanted, b))) = panel.tilt(panel).zip(target.tilt(panel)) {
        let belief = likely / (likely + SCENE_SLOPE.powi(2) * (a + b));
        let seam: Vector3<f64> = samples.iter().map(|&(at, _, variance)| at / variance).sum();
        for axis in [1, 2] {
            let slope = plane[axis];
            let borne_out = (own - wanted)[axis].clamp(slope.min(0.0), slope.max(0.0));
            let turn = belief * (borne_out - slope);
            plane[axis] += turn;
            plane[0] -= turn * seam[axis] / seam[0];
        }
    }
    Some(panel.cells.map(|point, _| plane.dot(&basis(point)) as f32))
}

/// Least squares over each basis, value and weight. `stiffness` holds all terms but the first at 0.
fn solve<const N: usize>(
    samples: impl Iterator<Item = (SVector<f64, N>, f64, f64)>,
    stiffness: f64,
) -> Option<SVector<f64, N>> {
    let mut normal = SMatrix::<f64, N, N>::identity() * stiffness;
    normal[(0, 0)] = 0.0;
    let mut projected = SVector::zeros();
    for (at, value, weight) in samples {
        normal += weight * at * at.transpose();
        projected += weight * value * at;
    }
    Some(normal.cholesky()?.solve(&projected))
}
