//! Places on the sky, as right ascension and declination in degrees.

/// The unit vector towards a place.
pub(crate) fn direction(sky: [f64; 2]) -> [f64; 3] {
    let [(sin_ra, cos_ra), (sin_dec, cos_dec)] = sky.map(|angle| angle.to_radians().sin_cos());
    [cos_ra * cos_dec, sin_ra * cos_dec, sin_dec]
}

/// Between two places, in arcminutes.
pub(crate) fn separation(a: [f64; 2], b: [f64; 2]) -> f64 {
    let chord = squared_chord(direction(a), direction(b)).sqrt();
    120.0 * (chord / 2.0).min(1.0).asin().to_degrees()
}

/// Between two [`direction`]s.
pub(crate) fn squared_chord(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum()
}
