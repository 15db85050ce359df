//! The S/N at the centre of a filtered stack, which both kinds of detection use.

use super::measurement::Snr;
use crate::grid::{Grid, Image, NoisyStar};
use crate::per_frame::PerFrame;

/// S/N = ΣWS / √ΣW²V, for a filter W on the stack's signal S and variance V.
///
/// The gradient is at fixed W. The returned image is ∂ln(S/N)/∂W, from which the caller adds the
/// term for W's own dependence on the weights.
pub fn apply(filter: &Image, grid: &Grid, star: &NoisyStar, u: &PerFrame) -> (Snr, Image) {
    let (signal, variance) = (star.signal(u), star.variance(u));
    let counted = filter * &grid.multiplicity;
    let peak = (&counted * &signal).sum();
    let peak_variance = (&counted * filter * &variance).sum();

    let by_signal = &counted / peak;
    let by_variance = &counted * filter / (-2.0 * peak_variance);
    let by_filter = signal * &grid.multiplicity / peak - variance * counted / peak_variance;
    let gradient = star.gradient(u, &by_signal, &by_variance);
    (Snr { value: peak / peak_variance.sqrt(), gradient }, by_filter)
}
