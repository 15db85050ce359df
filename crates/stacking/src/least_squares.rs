//! Weighted linear least squares in a few terms.

use nalgebra::{SMatrix, SVector};

/// Ridge regression over each basis, value and weight. `ridge` draws all terms but the first to 0.
pub(crate) fn ridge<const N: usize>(
    samples: impl Iterator<Item = (SVector<f64, N>, f64, f64)>,
    ridge: f64,
) -> Option<SVector<f64, N>> {
    let mut normal = SMatrix::<f64, N, N>::identity() * ridge;
    normal[(0, 0)] = 0.0;
    let mut projected = SVector::zeros();
    for (at, value, weight) in samples {
        normal += weight * at * at.transpose();
        projected += weight * value * at;
    }
    Some(normal.cholesky()?.solve(&projected))
}
