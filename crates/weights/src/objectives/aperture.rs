//! Aperture photometry (§4.1).

use std::f64::consts::PI;

use super::measurement::{Measurement, Reach, Snr, SnrOfWeights};
use crate::model::Model;

pub const MEASUREMENT: Measurement = Measurement { prepare, reach: Reach::Optimised };

/// Integrating both the star and the circle over the pixel adds this to the star's variance, in px².
const PIXEL_BLUR: f64 = 1.0 / 6.0;
/// A part p of a pixel brings p² of its variance. This is the mean shortfall, p − p², summed
/// along one pixel's length of an edge at any angle.
const EDGE_SHORTFALL: f64 = 0.165;

/// Equations 11 and 12. The star's offset has no effect on them.
fn prepare(model: &Model, radius: f64, _offset: f64) -> SnrOfWeights<'_> {
    let (blur, edge) =
        if model.options.part_pixels { (PIXEL_BLUR, EDGE_SHORTFALL) } else { (0.0, 0.0) };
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
