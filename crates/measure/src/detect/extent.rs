//! The shape, Kron flux and half-light radius of a source, as Source Extractor defines them.

use pixels::FWHM_PER_SIGMA;

use super::ellipse::Ellipse;
use super::source::{Estimate, Extent, extent_flags};
use super::stamp::Stamp;

/// An isophote of fewer pixels gives no shape.
const MIN_AREA_PX: usize = 5;
/// The first moment of the radius is taken within this many times the source's ellipse.
const MOMENT_REACH: f64 = 6.0;
/// The Kron aperture is this many times that moment, and at least so many times the ellipse.
const KRON_FACTOR: f64 = 2.5;
const MIN_KRON_RADIUS: f64 = 3.5;
/// Steps of the curve of growth in a pixel.
const STEPS_PER_PX: usize = 8;

impl Extent {
    /// Of the source in `stamp`, with any `given` shape and Kron radius. The error is that of
    /// independent pixels.
    pub(super) fn of(mut stamp: Stamp<'_>, given: Option<(Ellipse, f64)>) -> Self {
        let measured = given.map(|own| own.0).or_else(|| isophotal_shape(&mut stamp));
        let sigma = stamp.fwhm() / FWHM_PER_SIGMA;
        let shape = measured.unwrap_or(Ellipse { major: sigma, minor: sigma, angle: 0.0 });
        let kron_radius = match given {
            Some((_, radius)) => radius,
            None if measured.is_some() => kron_radius(&mut stamp, shape),
            None => MIN_KRON_RADIUS,
        };

        let (metric, reach) = (shape.metric(), kron_radius * shape.major);
        stamp.cover(reach);
        let (mut flux, mut variance, mut is_patched) = (0.0, 0.0, false);
        stamp.visit(reach, |pixel| {
            if metric(pixel.offset) <= kron_radius * kron_radius {
                (flux, variance) = (flux + pixel.light, variance + pixel.variance);
                is_patched |= pixel.is_patched;
            }
        });
        let (sin, cos) = shape.angle.to_radians().sin_cos();
        let half_sides = [[cos, sin], [sin, cos]]
            .map(|[a, b]| kron_radius * (shape.major * a).hypot(shape.minor * b));
        let bit = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        Self {
            shape,
            kron_radius,
            kron_flux: Estimate { value: flux, error: variance.sqrt() },
            half_light_radius: radius_holding(&stamp, flux / 2.0, reach),
            flags: bit(!stamp.holds(half_sides), extent_flags::CUT)
                | bit(
                    stamp.bright_neighbours().any(|own| metric(own) <= kron_radius * kron_radius),
                    extent_flags::CROWDED,
                )
                | bit(is_patched, extent_flags::PATCHED)
                | bit(measured.is_none(), extent_flags::FAINT),
        }
    }
}

fn isophotal_shape(stamp: &mut Stamp<'_>) -> Option<Ellipse> {
    let isophote = Some(stamp.isophote()).filter(|own| own.len() >= MIN_AREA_PX)?;
    let total: f64 = isophote.iter().map(|own| own.1).sum();
    let mean = |term: fn([f64; 2]) -> f64| {
        isophote.iter().map(|&(at, light)| term(at) * light).sum::<f64>() / total
    };
    let (x, y) = (mean(|at| at[0]), mean(|at| at[1]));
    let moments = [
        mean(|at| at[0] * at[0]) - x * x,
        mean(|at| at[0] * at[1]) - x * y,
        mean(|at| at[1] * at[1]) - y * y,
    ];
    Some(Ellipse::of_moments(moments)).filter(|own| own.minor > 0.0 && own.major.is_finite())
}

fn kron_radius(stamp: &mut Stamp<'_>, shape: Ellipse) -> f64 {
    let (metric, reach) = (shape.metric(), MOMENT_REACH * shape.major);
    stamp.cover(reach);
    let (mut moment, mut total) = (0.0, 0.0);
    stamp.visit(reach, |pixel| {
        let squared = metric(pixel.offset);
        if squared <= MOMENT_REACH * MOMENT_REACH {
            (moment, total) = (moment + squared.sqrt() * pixel.light, total + pixel.light);
        }
    });
    let mean = if total > 0.0 { (moment / total).min(MOMENT_REACH) } else { 0.0 };
    (KRON_FACTOR * mean).max(MIN_KRON_RADIUS)
}

/// The least radius within which the stamp holds a `flux`. NaN if that is not positive, or is not
/// held within `reach`.
fn radius_holding(stamp: &Stamp<'_>, flux: f64, reach: f64) -> f64 {
    let reach = reach.min(stamp.radius());
    let mut rings = vec![0.0; (reach as usize + 2) * STEPS_PER_PX];
    stamp.visit(reach, |pixel| {
        let [x, y] = pixel.offset;
        let ring = ((x * x + y * y).sqrt() * STEPS_PER_PX as f64) as usize;
        rings.get_mut(ring).into_iter().for_each(|own| *own += pixel.light);
    });
    // Each pixel is spread over one pixel of radius about its centre.
    let (mut enclosed, mut at_rim) = (0.0, 0.0);
    for (step, entering) in rings.iter().enumerate().filter(|_| flux > 0.0) {
        at_rim += entering - step.checked_sub(STEPS_PER_PX).map_or(0.0, |left| rings[left]);
        let gained = at_rim / STEPS_PER_PX as f64;
        if enclosed + gained >= flux {
            return ((step as f64 + 0.5 + (flux - enclosed) / gained) / STEPS_PER_PX as f64 - 0.5)
                .max(0.0);
        }
        enclosed += gained;
    }
    f64::NAN
}
