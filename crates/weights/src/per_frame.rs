//! The vector type of weights, and of every other quantity that differs between frames.

/// One number for each frame.
pub type PerFrame = ndarray::Array1<f64>;
