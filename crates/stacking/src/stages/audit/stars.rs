//! The width and the height of the stars in their stamps.

use measure::{Seeing, forced};
use pixels::{InMemory, stats};

use super::patches::{Patch, Plane};

/// A filter is summed out to this many sigma.
const FILTER_RADIUS_SIGMA: f64 = 3.0;
/// A star's sky is the median beyond this many sigma of the widest filter.
const SKY_RADIUS_SIGMA: f64 = 3.5;

/// The seeing of one `plane` of the `stars`, whose width is about `sigma`. A star that is
/// saturated in the stack counts in no plane.
pub(super) fn seeing(stars: &[Patch], plane: Plane, sigma: f64) -> Option<Seeing> {
    let fit = |star: &Patch, plane: Plane| {
        let variances = star.plane(Plane::Variance).iter().copied().filter(|v| v.is_finite());
        let rms = stats::median(&mut Vec::from_iter(variances))?.sqrt();
        let image = InMemory::new(star.size, star.plane(plane).to_vec());
        forced::star(&image, star.centre, sigma, rms).ok()?.filter(|fit| !fit.damaged)
    };
    let fits = stars.iter().filter_map(|star| fit(star, Plane::Image).and(fit(star, plane)));
    Seeing::of_stars(&Vec::from_iter(fits))
}

/// The height of a `star` over its sky in one `plane`, under Gaussian filters of these rising
/// `widths`. It is NaN if a pixel is missing.
pub(super) fn peaks(star: &Patch, plane: Plane, widths: [f64; 4]) -> [f64; 4] {
    let squared_radius = |(x, y): (usize, usize)| {
        (x as f64 - star.centre[0]).powi(2) + (y as f64 - star.centre[1]).powi(2)
    };
    let pixels = || {
        let values = star.plane(plane).iter().copied().map(f64::from);
        star.size.rect().pixels().map(squared_radius).zip(values)
    };
    let outer = pixels()
        .filter(|&(r2, value)| r2 > (SKY_RADIUS_SIGMA * widths[3]).powi(2) && value.is_finite());
    let sky = stats::median(&mut Vec::from_iter(outer.map(|(_, value)| value))).unwrap_or(f64::NAN);
    widths.map(|sigma| {
        let inner = pixels().filter(|&(r2, _)| r2 < (FILTER_RADIUS_SIGMA * sigma).powi(2));
        let (sum, total) = inner.fold((0.0, 0.0), |(sum, total), (r2, value)| {
            let weight = (-0.5 * r2 / (sigma * sigma)).exp();
            (sum + weight * (value - sky), total + weight)
        });
        sum / total
    })
}
