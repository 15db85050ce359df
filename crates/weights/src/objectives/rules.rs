//! Weights in closed form. The model's star has unit flux, so w = I/v reads u = 1/v.

use crate::Limit;
use crate::model::Model;
use crate::per_frame::PerFrame;

/// The plain mean.
pub fn equal(model: &Model) -> PerFrame {
    model.copies.clone()
}

/// Conclusion 3: w = I/v. With no sky, the star's photon noise is the only variance there is.
pub fn inverse_variance(model: &Model) -> PerFrame {
    let noise = &model.noise;
    1.0 / if model.options.limit == Limit::ZeroSky { &noise.linear } else { &noise.constant }
}

/// Conclusion 4: w = I (1 + σ)⁻² / v.
pub fn empirical(model: &Model) -> PerFrame {
    inverse_variance(model) * model.profiles.core_sigma().mapv(|sigma| (1.0 + sigma).powi(-2))
}
