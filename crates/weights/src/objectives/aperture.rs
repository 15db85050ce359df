//! Aperture photometry (§4.1).

use std::f64::consts::PI;

use super::{Measurement, Reach, Snr, SnrOfWeights};
use crate::model::Model;

pub const MEASUREMENT: Measurement = Measurement { prepare, reach: Reach::Optimised };

/// Equations 11 and 12. They take no account of pixels, so the star's offset has no effect.
fn prepare(model: &Model, radius: f64, _offset: f64) -> SnrOfWeights<'_> {
    let enclosed = model.profiles.enclosed(radius);
    let frame_variance =
        &model.noise.linear * &enclosed + &model.noise.constant * (PI * radius * radius);
    Box::new(move |u| {
        let signal = u.dot(&enclosed);
        let variance = (u * u).dot(&frame_variance);
        let gradient = &enclosed / signal - u * &frame_variance / variance;
        Snr { value: signal / variance.sqrt(), gradient }
    })
}
