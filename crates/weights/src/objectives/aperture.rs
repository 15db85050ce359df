//! Aperture photometry (§4.1).

use std::f64::consts::PI;

use super::measurement::{Measurement, RadiusRule, Snr, SnrOfWeights};
use crate::model::Model;

pub const MEASUREMENT: Measurement = Measurement { prepare, radius_rule: RadiusRule::Optimised };

/// Added to the PSF's σ², in px²: once for integrating the star over the pixel, and once for doing
/// so with the aperture's edge.
const BLUR_PX2: f64 = 2.0 * pixels::PIXEL_VARIANCE;
/// A pixel with a fraction p inside the aperture adds p² of its variance, not p. This is Σ(p − p²)
/// per pixel of circumference, averaged over the edge's angle. The area that counts for sky noise
/// is then πr² − 2πr × this.
const EDGE_VARIANCE_DEFICIT_PX: f64 = 0.165;

/// Equations 11 and 12. The star's offset has no effect on them.
fn prepare(model: &Model, radius: f64, _offset: f64) -> SnrOfWeights<'_> {
    let (blur, edge) =
        if model.options.part_pixels { (BLUR_PX2, EDGE_VARIANCE_DEFICIT_PX) } else { (0.0, 0.0) };
    let enclosed = model.profiles.enclosed(radius, blur);
    let area = PI * radius * (radius - 2.0 * edge).max(radius / 2.0);
    let frame_variance = &model.noise.linear * &enclosed + &model.noise.constant * area;
    Box::new(move |u| {
        let signal = u.dot(&enclosed);
        let variance = (u * u).dot(&frame_variance);
        let gradient = &enclosed / signal - u * &frame_variance / variance;
        Snr { value: signal / variance.sqrt(), gradient }
    })
}
