//! What each objective provides: its S/N as a function of the weights, and a rule for its radius.

use crate::model::Model;
use crate::per_frame::PerFrame;

/// A stack's S/N.
pub struct Snr {
    pub value: f64,
    /// ∂ln(S/N)/∂u.
    pub gradient: PerFrame,
}

/// S/N as a smooth function of the weights `u`, which need not sum to 1.
pub type SnrOfWeights<'a> = Box<dyn Fn(&PerFrame) -> Snr + 'a>;

/// A way to measure the star.
pub struct Measurement {
    /// Builds the S/N function for a fixed radius, and a star `offset` pixels off centre in both x
    /// and y.
    pub prepare: fn(model: &Model, radius: f64, offset: f64) -> SnrOfWeights<'_>,
    pub radius_rule: RadiusRule,
}

/// How a measurement's radius is chosen when the user gives none.
#[derive(Clone, Copy)]
pub enum RadiusRule {
    /// It takes in all of the star's light, and has no radius to choose.
    Unbounded,
    /// It takes in the whole pixels within max(`per_fwhm` × the stack's FWHM, `min_radius`).
    FollowsFwhm { per_fwhm: f64, min_radius: f64 },
    /// It has whichever radius gives the highest S/N.
    Optimised,
}
