//! What a surface is fitted to.

/// Fewer readings show no pattern.
pub(super) const LEAST_READINGS: usize = 12;

/// A value of order 1, such as a ratio or its logarithm, that was measured at one place.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// In pixels.
    pub place: [f64; 2],
    /// What was measured.
    pub value: f64,
    /// Its standard error, which must be positive.
    pub error: f64,
}
