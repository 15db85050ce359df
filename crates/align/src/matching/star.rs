//! One entry of a star list.

/// A source in a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Star {
    /// Column of the centre.
    pub x: f64,
    /// Row of the centre.
    pub y: f64,
    /// Brightness in any unit; it is compared only within one frame.
    pub flux: f64,
    /// The standard error of the position along each axis, in pixels.
    pub error: f64,
}

impl Star {
    /// A source at (`x`, `y`).
    pub const fn new(x: f64, y: f64, flux: f64, error: f64) -> Self {
        Self { x, y, flux, error }
    }

    pub(super) const fn position(&self) -> [f64; 2] {
        [self.x, self.y]
    }
}
