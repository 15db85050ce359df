//! Converts between pixels and the sky.

use nalgebra::{Matrix2, Rotation3, Vector2, Vector3};

use super::distortion::PlaneDistortion;
use super::projection::Projection;
use super::sphere::{angles, direction, orientation};
use super::system::CoordinateSystem;
use crate::polynomial::Polynomial;

/// The map between a frame's pixels and the sky.
#[derive(Clone, Debug, PartialEq)]
pub struct Wcs {
    /// CRPIX, counted from 0.
    pub(super) origin: Vector2<f64>,
    pub(super) sip: Option<Polynomial>,
    /// From pixel offsets to the projection plane, in degrees, with longitude first.
    pub(super) matrix: Matrix2<f64>,
    pub(super) distortion: Option<PlaneDistortion>,
    pub(super) projection: Projection,
    /// From the projection's own axes to the equatorial ones of `system`.
    pub(super) orientation: Rotation3<f64>,
    pub(super) system: CoordinateSystem,
}

/// A gnomonic (TAN) projection without distortion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tangent {
    /// CRVAL: the right ascension and declination of the tangent point, in degrees.
    pub sky: [f64; 2],
    /// CRPIX, counted from 0.
    pub pixel: [f64; 2],
    /// CD: the degrees to the east, and those to the north, for a pixel along x and along y.
    pub matrix: [[f64; 2]; 2],
}

impl Tangent {
    /// With `sky` at pixel (0, 0), north up, east to the left, and pixels of so many `arcseconds`.
    pub fn north_up(sky: [f64; 2], arcseconds: f64) -> Self {
        let step = arcseconds / 3600.0;
        Self { sky, pixel: [0.0; 2], matrix: [[-step, 0.0], [0.0, step]] }
    }

    /// The side of a square of a pixel's area, in arcseconds.
    pub fn pixel_scale(&self) -> f64 {
        let [[a, b], [c, d]] = self.matrix;
        3600.0 * (a * d - b * c).abs().sqrt()
    }
}

impl Wcs {
    /// The tangent projection that touches it at `pixel`. It has no distortion, and so holds far
    /// outside the image too.
    pub fn plane_at(&self, pixel: [f64; 2]) -> Self {
        Self::tangent(self.tangent_at(pixel), self.system())
    }

    /// A `tangent` projection in these coordinates.
    pub fn tangent(Tangent { sky, pixel, matrix }: Tangent, system: CoordinateSystem) -> Self {
        Self {
            origin: pixel.into(),
            sip: None,
            matrix: Matrix2::from_fn(|i, j| matrix[i][j]),
            distortion: None,
            projection: Projection::Gnomonic,
            orientation: orientation(sky, 180.0),
            system,
        }
    }

    /// The [`Tangent::north_up`] projection in the ICRS.
    pub fn about(sky: [f64; 2], arcseconds: f64) -> Self {
        Self::tangent(Tangent::north_up(sky, arcseconds), CoordinateSystem::ICRS)
    }

    /// The tangent projection that agrees with this WCS at `pixel`, in place, scale and angle.
    pub fn tangent_at(&self, pixel: [f64; 2]) -> Tangent {
        /// Of the central differences: long enough for their digits, and too short to bend.
        const STEP_PX: f64 = 4.0;
        let sky = self.pixel_to_sky(pixel);
        let to_plane = orientation(sky, 180.0).inverse();
        let on_plane = |axis: usize, step: f64| {
            let moved = [0, 1].map(|k| pixel[k] + if k == axis { step } else { 0.0 });
            let ray = to_plane * self.direction_of(moved);
            ray.xy() / ray.z
        };
        let slopes = [0, 1].map(|k| (on_plane(k, STEP_PX) - on_plane(k, -STEP_PX)) / STEP_PX / 2.0);
        Tangent { sky, pixel, matrix: [0, 1].map(|i| slopes.map(|own| own[i].to_degrees())) }
    }

    /// CRPIX, counted from 0.
    pub fn reference_pixel(&self) -> [f64; 2] {
        self.origin.into()
    }

    /// The same WCS for an image whose first pixel is this one's pixel `origin`.
    pub fn with_origin(&self, origin: [f64; 2]) -> Self {
        Self { origin: self.origin - Vector2::from(origin), ..self.clone() }
    }

    /// The coordinates that it gives and takes. Those of galactic axes are ICRS.
    pub fn system(&self) -> CoordinateSystem {
        self.system
    }

    /// Whether it has terms that were fitted to one frame, and so hold only there.
    pub fn has_distortion(&self) -> bool {
        let is_fitted = matches!(self.projection, Projection::Polynomial(_));
        self.sip.is_some() || self.distortion.is_some() || is_fitted
    }

    /// Right ascension, from 0 to 360, and declination, in degrees.
    ///
    /// Both are NaN beyond the rim of a projection that has one.
    pub fn pixel_to_sky(&self, pixel: [f64; 2]) -> [f64; 2] {
        angles(self.direction_of(pixel))
    }

    /// The pixel at this right ascension and declination, which may lie outside the frame.
    ///
    /// None where the projection does not reach, and where the distortion cannot be undone.
    pub fn sky_to_pixel(&self, sky: [f64; 2]) -> Option<[f64; 2]> {
        self.pixel_at(direction(sky))
    }

    /// The pixel of `other` that sees the same sky as `pixel`.
    ///
    /// None as for [`Self::sky_to_pixel`], and if their coordinates cannot be converted.
    pub fn pixel_in(&self, other: &Self, pixel: [f64; 2]) -> Option<[f64; 2]> {
        other.pixel_at(self.system.convert(self.direction_of(pixel), other.system)?)
    }

    fn direction_of(&self, pixel: [f64; 2]) -> Vector3<f64> {
        let offset: [f64; 2] = (Vector2::from(pixel) - self.origin).into();
        let offset = self.sip.as_ref().map_or(offset, |sip| sip.apply(offset));
        let plane: [f64; 2] = (self.matrix * Vector2::from(offset)).into();
        let plane = self.distortion.as_ref().map_or(plane, |own| own.apply(plane));
        self.orientation * self.projection.to_sphere(plane.map(f64::to_radians))
    }

    fn pixel_at(&self, direction: Vector3<f64>) -> Option<[f64; 2]> {
        let plane = self.projection.to_plane(self.orientation.inverse() * direction)?;
        let plane = plane.map(f64::to_degrees);
        let plane = self.distortion.as_ref().map_or(Some(plane), |own| own.invert(plane))?;
        let offset: [f64; 2] = (self.matrix.try_inverse()? * Vector2::from(plane)).into();
        let offset = self.sip.as_ref().map_or(Some(offset), |sip| sip.invert(offset))?;
        Some((Vector2::from(offset) + self.origin).into())
    }
}
