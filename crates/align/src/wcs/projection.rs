//! The projections of Calabretta & Greisen (2002) that telescopes and surveys use.
//!
//! The plane is in radians. A zenithal projection has its origin on the z axis, and its x and y
//! along those of the sphere.

use std::f64::consts::PI;

use nalgebra::Vector3;

/// PVi_0 to PVi_29.
pub(super) const ZPN_TERMS: usize = 30;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Projection {
    /// TAN.
    Gnomonic,
    /// SIN, with its slant ξ and η.
    Orthographic([f64; 2]),
    /// ARC.
    Equidistant,
    /// STG.
    Stereographic,
    /// ZEA.
    EqualArea,
    /// ZPN: the radius is this power series in the angle from the axis.
    Polynomial(Vec<f64>),
    /// CAR.
    PlateCarree,
}

impl Projection {
    /// A vector, of any length, towards a point of the plane. It is NaN beyond the rim.
    pub fn to_sphere(&self, [x, y]: [f64; 2]) -> Vector3<f64> {
        let radius = x.hypot(y);
        let angle = match self {
            Self::Gnomonic => return Vector3::new(x, y, 1.0),
            Self::PlateCarree => {
                return Vector3::new(y.cos() * x.sin(), -y.cos() * x.cos(), y.sin());
            }
            &Self::Orthographic([xi, eta]) => {
                // The lesser root of a·w² − 2b·w + r² = 0, for w = 1 − z.
                let (a, b) = (1.0 + xi * xi + eta * eta, 1.0 + x * xi + y * eta);
                let depth = radius * radius / (b + (b * b - a * radius * radius).sqrt());
                return Vector3::new(x - xi * depth, y - eta * depth, 1.0 - depth);
            }
            Self::Equidistant => radius,
            Self::Stereographic => 2.0 * (radius / 2.0).atan(),
            Self::EqualArea => 2.0 * (radius / 2.0).asin(),
            Self::Polynomial(terms) => angle_of(terms, radius),
        };
        let factor = if radius > 0.0 { angle.sin() / radius } else { 0.0 };
        Vector3::new(factor * x, factor * y, angle.cos())
    }

    /// None for a direction that the projection does not show.
    pub fn to_plane(&self, ray: Vector3<f64>) -> Option<[f64; 2]> {
        let across = ray.x.hypot(ray.y);
        let angle = across.atan2(ray.z);
        let radius = match self {
            Self::Gnomonic => return (ray.z > 0.0).then(|| [ray.x / ray.z, ray.y / ray.z]),
            Self::PlateCarree => {
                return Some([ray.x.atan2(-ray.y), PI / 2.0 - angle]).filter(|_| !angle.is_nan());
            }
            &Self::Orthographic([xi, eta]) => {
                let unit = ray.normalize();
                let is_near_side = unit.z + xi * unit.x + eta * unit.y > 0.0;
                let depth = 1.0 - unit.z;
                return is_near_side.then_some([unit.x + xi * depth, unit.y + eta * depth]);
            }
            Self::Equidistant => angle,
            Self::Stereographic => 2.0 * (angle / 2.0).tan(),
            Self::EqualArea => 2.0 * (angle / 2.0).sin(),
            // Past its first turn, the series would fold far sky on to the frame.
            Self::Polynomial(terms) => Some(series(terms, angle).0)
                .filter(|&radius| (angle_of(terms, radius) - angle).abs() < 1e-9)?,
        };
        let factor = if across > 0.0 { radius / across } else { 0.0 };
        radius.is_finite().then_some([factor * ray.x, factor * ray.y])
    }
}

/// The value and the slope of a power series.
fn series(terms: &[f64], at: f64) -> (f64, f64) {
    terms.iter().rev().fold((0.0, 0.0), |(sum, slope), term| (sum * at + term, slope * at + sum))
}

/// The angle at which the series rises through `radius`, by Newton's method. NaN if it does not.
fn angle_of(terms: &[f64], radius: f64) -> f64 {
    const MAX_STEPS: usize = 50;
    const TOLERANCE_RADIANS: f64 = 1e-14;
    let mut angle = 0.0;
    for _ in 0..MAX_STEPS {
        let (value, slope) = series(terms, angle);
        let step = (radius - value) / slope;
        angle += step;
        if slope > 0.0 && step.abs() < TOLERANCE_RADIANS {
            return angle;
        }
    }
    f64::NAN
}
