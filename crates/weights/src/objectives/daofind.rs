//! Detection with DAOFIND's lowered, truncated Gaussian (§3.3).

use pixels::FWHM_PER_SIGMA;

use super::linear_filter;
use super::measurement::{Measurement, RadiusRule, SnrOfWeights};
use crate::grid::{Grid, Image, NoisyStar};
use crate::model::Model;

/// The filter reaches to 1.5 σ or 2 pixels, whichever is larger.
pub const MEASUREMENT: Measurement = Measurement {
    prepare,
    radius_rule: RadiusRule::FollowsFwhm { per_fwhm: 1.5 / FWHM_PER_SIGMA, min_radius: 2.0 },
};

/// Equation 10: W = G − mean(G), where the Gaussian G has the stack's FWHM.
fn prepare(model: &Model, radius: f64, offset: f64) -> SnrOfWeights<'_> {
    let grid = Grid::new(radius, offset);
    let star = NoisyStar::new(grid.star(&model.profiles, offset), model.noise.clone());
    Box::new(move |u| {
        let lowered = |image: &Image| image - grid.sum(image) / grid.multiplicity.sum();
        let fwhm = model.profiles.fwhm(u);
        let sigma = fwhm / FWHM_PER_SIGMA;
        let gaussian = grid.r2.mapv(|r2| (-r2 / (2.0 * sigma * sigma)).exp());
        let (mut snr, by_filter) = linear_filter::apply(&lowered(&gaussian), &grid, &star, u);

        let filter_by_fwhm = lowered(&(gaussian * &grid.r2 / (sigma * sigma * fwhm)));
        let by_fwhm = (by_filter * filter_by_fwhm).sum();
        snr.gradient.scaled_add(by_fwhm, &model.profiles.fwhm_gradient(u, fwhm));
        snr
    })
}
