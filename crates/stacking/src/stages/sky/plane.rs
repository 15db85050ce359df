//! The plane that joins one panel of a mosaic to the others.

use nalgebra::Vector3;
use pixels::{Mesh, TileSource, stats};

use crate::gridded::GriddedFrame;
use crate::least_squares;

/// The width of the Gaussian prior on a sky's rise over half a frame, in units of the sky rms.
/// Vignetting that the flat has left can feign as much in an overlap.
const PRIOR_RISE_SIGMA: f64 = 1.0;
/// A sample that misses the plane by this many times its error counts half: a Cauchy weight.
const HALF_WEIGHT_SIGMA: f64 = 3.0;
/// Rounds of iteratively reweighted least squares. They start from the median, so few are needed.
const REWEIGHTING_ROUNDS: usize = 8;
/// The error of a slope fitted to a whole frame, over the rms of its nodes about the fit. A nebula
/// that makes such scatter makes a slope too.
const SLOPE_ERROR_PER_SCATTER: f64 = 2.0;
/// A ridge far under the weight 1 of a node. It only keeps a fit to few nodes from being singular.
const TILT_RIDGE: f64 = 1e-6;

/// How much brighter a frame is than the others, at a point of the grid.
pub(super) struct Difference {
    pub point: [f64; 2],
    pub value: f64,
    pub variance: f64,
}

/// A frame, and its background at the nodes of the grid.
#[derive(Clone, Copy)]
pub(super) struct Panel<'a> {
    pub gridded: &'a GriddedFrame,
    pub cells: &'a Mesh,
}

impl Panel<'_> {
    /// (1, x, y) at a point of the grid, where x and y run from −1 to 1 across the frame.
    fn basis(self, point: [f64; 2]) -> Vector3<f64> {
        let (size, [x, y]) = (self.gridded.frame.size(), self.gridded.transform.apply(point));
        Vector3::new(1.0, 2.0 * x / size.width as f64 - 1.0, 2.0 * y / size.height as f64 - 1.0)
    }

    /// Fits a plane, with x² and y² for vignetting, to the frame's whole sky. Returns the plane in
    /// the basis of `other`, and the variance of the residuals.
    fn tilt(self, other: Panel<'_>) -> Option<(Vector3<f64>, f64)> {
        let sample = |(point, value): ([f64; 2], f32)| {
            let own = self.basis(point);
            (other.basis(point).push(own[1].powi(2)).push(own[2].powi(2)), f64::from(value), 1.0)
        };
        let known = self.cells.nodes().filter(|(_, value)| value.is_finite());
        let samples = Vec::from_iter(known.map(sample));
        let surface = least_squares::ridge(samples.iter().copied(), TILT_RIDGE)?;
        let misses = samples.iter().map(|(at, value, _)| (value - surface.dot(at)).powi(2));
        let freedom = samples.len().checked_sub(surface.len()).filter(|&freedom| freedom > 0)?;
        Some((surface.xyz(), misses.sum::<f64>() / freedom as f64))
    }
}

/// The plane through the `differences` of a `panel`, which is to get the sky of `target`: a robust
/// fit with a ridge prior on the slopes. None if there are no differences.
pub(super) fn fit(differences: &[Difference], panel: Panel<'_>, target: Panel<'_>) -> Option<Mesh> {
    let basis = |point| panel.basis(point);
    let level = stats::median(&mut Vec::from_iter(differences.iter().map(|at| at.value)))?;
    let mut plane = Vector3::new(level, 0.0, 0.0);
    let prior_variance = PRIOR_RISE_SIGMA.powi(2) * panel.gridded.sky_variance().wide;
    let samples =
        Vec::from_iter(differences.iter().map(|at| (basis(at.point), at.value, at.variance)));
    for _ in 0..REWEIGHTING_ROUNDS {
        let weighted = samples.iter().map(|&(at, value, variance)| {
            let miss = (value - plane.dot(&at)) / HALF_WEIGHT_SIGMA;
            (at, value, 1.0 / (variance + miss * miss))
        });
        plane = least_squares::ridge(weighted, 1.0 / prior_variance).unwrap_or(plane);
    }
    // Two vignetted panels slope opposite ways where they meet. So a slope is kept only as far as
    // the whole frame bears it out, unless the scene is too rough to tell. The plane turns about
    // the seam, where its level is known.
    if let Some(((own, a), (wanted, b))) = panel.tilt(panel).zip(target.tilt(panel)) {
        let belief = prior_variance / (prior_variance + SLOPE_ERROR_PER_SCATTER.powi(2) * (a + b));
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
