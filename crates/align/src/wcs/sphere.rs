//! Directions and rotations on the sphere. Angles are in degrees.

use nalgebra::{Rotation3, Vector3};

/// The unit vector at this longitude and latitude.
pub(crate) fn direction(angles: [f64; 2]) -> Vector3<f64> {
    let [longitude, latitude] = angles.map(f64::to_radians);
    Vector3::new(longitude.cos(), longitude.sin(), 0.0) * latitude.cos()
        + Vector3::z() * latitude.sin()
}

/// The longitude, from 0 to 360, and the latitude of a vector of any length.
pub(super) fn angles(ray: Vector3<f64>) -> [f64; 2] {
    let longitude = (ray.y.atan2(ray.x).to_degrees() + 360.0) % 360.0;
    [longitude, ray.z.atan2(ray.x.hypot(ray.y)).to_degrees()]
}

pub(super) fn about_y(degrees: f64) -> Rotation3<f64> {
    Rotation3::from_axis_angle(&Vector3::y_axis(), degrees.to_radians())
}

pub(super) fn about_z(degrees: f64) -> Rotation3<f64> {
    Rotation3::from_axis_angle(&Vector3::z_axis(), degrees.to_radians())
}

/// From the axes of a projection whose own pole lies at `pole`, and which has the celestial pole at
/// its longitude `lonpole`. Its y axis points to its longitude 180°, and its x axis to 90°.
pub(super) fn orientation(pole: [f64; 2], lonpole: f64) -> Rotation3<f64> {
    about_z(pole[0]) * about_y(90.0 - pole[1]) * about_z(270.0 - lonpole)
}

/// The same for a projection whose origin is on its own equator, and lies at `origin`. Of the two
/// poles that allow this, the one nearer to `latpole` is taken. None if there is none.
pub(super) fn equatorial_orientation(
    origin: [f64; 2],
    lonpole: f64,
    latpole: f64,
) -> Option<Rotation3<f64>> {
    // The origin's latitude b and the pole's p obey sin b = cos p · cos(lonpole).
    let cosine = origin[1].to_radians().sin() / lonpole.to_radians().cos();
    let latitude = Some(cosine).filter(|own| (0.0..=1.0).contains(own))?.acos().to_degrees();
    let latitude = if latpole < 0.0 { -latitude } else { latitude };
    let [reached, _] = angles(orientation([0.0, latitude], lonpole) * -Vector3::y());
    let turn = if origin[1].abs() == 90.0 { 0.0 } else { reached };
    Some(orientation([origin[0] - turn, latitude], lonpole))
}
