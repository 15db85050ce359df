//! Every profile as a sum of Gaussians, which can be blurred and integrated exactly.

use pixels::FWHM_PER_SIGMA;

use crate::Profile;

/// One round Gaussian of a profile.
#[derive(Clone, Copy)]
pub(crate) struct Component {
    /// Its share of the flux.
    pub share: f64,
    /// Sigma, in pixels.
    pub sigma: f64,
}

/// The fraction of a source's flux that each component may lose by truncation. Components with less
/// than this are dropped.
const NEGLIGIBLE_FLUX_FRACTION: f64 = 1e-7;

impl Component {
    /// The truncation radius k, in units of sigma: share × exp(−k²/2) =
    /// [`NEGLIGIBLE_FLUX_FRACTION`].
    pub fn cutoff_sigmas(self) -> f64 {
        (2.0 * (self.share / NEGLIGIBLE_FLUX_FRACTION).ln()).sqrt()
    }
}

/// A Gaussian star, or a Moffat star of the same FWHM.
///
/// (1 + r²/α²)^−β mixes Gaussians of variance α²/2t, whose flux is gamma-distributed in t with
/// shape β − 1. Those wider than 10α are left out: 0.03% of the flux at β = 2.5.
pub(crate) fn star(sigma: f64, moffat_beta: Option<f64>) -> Vec<Component> {
    let Some(beta) = moffat_beta else { return vec![Component { share: 1.0, sigma }] };
    let alpha = FWHM_PER_SIGMA * sigma / 2.0 / (2f64.powf(1.0 / beta) - 1.0).sqrt();
    let mut components = gamma_mixture(beta - 1.0, |t| alpha / (2.0 * t).sqrt());
    components.retain(|component| component.sigma < 10.0 * alpha);
    components
}

/// A round galaxy before the seeing.
///
/// exp(−r/h) mixes Gaussians of variance 2h²t, whose flux is gamma-distributed with shape 3/2.
pub(crate) fn galaxy(profile: Profile, size: f64) -> Vec<Component> {
    match profile {
        Profile::Gaussian => vec![Component { share: 1.0, sigma: size }],
        Profile::Exponential => gamma_mixture(1.5, |t| size * (2.0 * t).sqrt()),
    }
}

/// Gaussians of width `sigma(t)`, whose flux is gamma-distributed in t with this `shape`.
///
/// The integral over t is taken by the trapezoid rule in ln t, which is good to about 10⁻⁴ at this
/// step.
fn gamma_mixture(shape: f64, sigma: impl Fn(f64) -> f64) -> Vec<Component> {
    let step = 0.7f64.min(1.0 / shape.sqrt());
    let ln_gamma = statrs::function::gamma::ln_gamma(shape);
    (-30..30)
        .map(|k| shape * (f64::from(k) * step).exp())
        .map(|t| Component { share: step * (shape * t.ln() - t - ln_gamma).exp(), sigma: sigma(t) })
        .filter(|component| component.share > NEGLIGIBLE_FLUX_FRACTION)
        .collect()
}
