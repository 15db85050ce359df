//! The shape of a source.

/// The second moments of a source's light.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipse {
    /// The rms along the major axis, in pixels.
    pub major: f64,
    /// The rms along the minor axis.
    pub minor: f64,
    /// Of the major axis, in degrees from +x towards +y, from −90 to 90.
    pub angle: f64,
}

impl Ellipse {
    /// From the means of x², xy and y².
    pub(super) fn of_moments([mut xx, xy, mut yy]: [f64; 3]) -> Self {
        // A line of pixels has the width of one.
        if xx * yy - xy * xy < pixels::PIXEL_VARIANCE.powi(2) {
            (xx, yy) = (xx + pixels::PIXEL_VARIANCE, yy + pixels::PIXEL_VARIANCE);
        }
        let (mean, half) = ((xx + yy) / 2.0, ((xx - yy) / 2.0).hypot(xy));
        let angle = (2.0 * xy).atan2(xx - yy).to_degrees() / 2.0;
        Self { major: (mean + half).sqrt(), minor: (mean - half).sqrt(), angle }
    }

    /// The square of the radius of an offset, in its own units.
    pub(super) fn metric(self) -> impl Fn([f64; 2]) -> f64 {
        let (sin, cos) = self.angle.to_radians().sin_cos();
        let (major, minor) = (self.major.recip(), self.minor.recip());
        move |[x, y]| ((x * cos + y * sin) * major).powi(2) + ((y * cos - x * sin) * minor).powi(2)
    }
}
