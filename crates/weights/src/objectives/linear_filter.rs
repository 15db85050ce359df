//! The S/N at the centre of a filtered stack, which both kinds of detection use.

use super::measurement::Snr;
use crate::grid::{Exposures, Grid, Image};
use crate::per_frame::PerFrame;

/// ΣWS / √ΣW²V for a filter W.
///
/// The gradient holds W fixed. The image is ∂ln(S/N)/∂W, for the caller to add W's own part.
pub fn apply(filter: &Image, grid: &Grid, exposures: &Exposures, u: &PerFrame) -> (Snr, Image) {
    let (signal, variance) = (exposures.signal(u), exposures.variance(u));
    let counted = filter * &grid.count;
    let peak = (&counted * &signal).sum();
    let peak_variance = (&counted * filter * &variance).sum();

    let by_signal = &counted / peak;
    let by_variance = &counted * filter / (-2.0 * peak_variance);
    let by_filter = signal * &grid.count / peak - variance * counted / peak_variance;
    let gradient = exposures.gradient(u, &by_signal, &by_variance);
    (Snr { value: peak / peak_variance.sqrt(), gradient }, by_filter)
}
