//! Converts between pixels and the sky.

use nalgebra::{Matrix2, Rotation3, Vector2, Vector3};

use super::distortion::Tpv;
use crate::polynomial::Polynomial;

/// The map between a frame's pixels and the sky.
#[derive(Clone, Debug, PartialEq)]
pub struct Wcs {
    /// CRPIX, counted from 0.
    pub(super) origin: Vector2<f64>,
    pub(super) sip: Option<Polynomial>,
    /// From pixel offsets to the projection plane, in degrees, with longitude first.
    pub(super) matrix: Matrix2<f64>,
    pub(super) tpv: Option<Tpv>,
    /// From (x, y, 1) on the projection plane, in radians, to equatorial axes.
    pub(super) orientation: Rotation3<f64>,
}

impl Wcs {
    /// The same WCS for an image whose first pixel is this one's pixel `origin`.
    pub(crate) fn with_origin(&self, origin: [f64; 2]) -> Self {
        Self { origin: self.origin - Vector2::from(origin), ..self.clone() }
    }

    /// Right ascension, from 0 to 360, and declination, in degrees.
    pub fn pixel_to_sky(&self, pixel: [f64; 2]) -> [f64; 2] {
        let offset: [f64; 2] = (Vector2::from(pixel) - self.origin).into();
        let offset = self.sip.as_ref().map_or(offset, |sip| sip.apply(offset));
        let plane: [f64; 2] = (self.matrix * Vector2::from(offset)).into();
        let [x, y] = self.tpv.as_ref().map_or(plane, |tpv| tpv.apply(plane));
        let ray = self.orientation * Vector3::new(x.to_radians(), y.to_radians(), 1.0);
        let ra = (ray.y.atan2(ray.x).to_degrees() + 360.0) % 360.0;
        [ra, ray.z.atan2(ray.x.hypot(ray.y)).to_degrees()]
    }

    /// The pixel at this right ascension and declination, which may lie outside the frame.
    ///
    /// None on the far side of the sky, and where the distortion cannot be undone.
    pub fn sky_to_pixel(&self, sky: [f64; 2]) -> Option<[f64; 2]> {
        let [ra, dec] = sky.map(f64::to_radians);
        let ray = Vector3::new(dec.cos() * ra.cos(), dec.cos() * ra.sin(), dec.sin());
        let ray = Some(self.orientation.inverse() * ray).filter(|ray| ray.z > 0.0)?;
        let plane = [ray.x, ray.y].map(|along| (along / ray.z).to_degrees());
        let plane = self.tpv.as_ref().map_or(Some(plane), |tpv| tpv.invert(plane))?;
        let offset: [f64; 2] = (self.matrix.try_inverse()? * Vector2::from(plane)).into();
        let offset = self.sip.as_ref().map_or(Some(offset), |sip| sip.invert(offset))?;
        Some((Vector2::from(offset) + self.origin).into())
    }
}
