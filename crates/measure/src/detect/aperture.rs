//! §4.1: the light in a circle, with each pixel counted by the part of it that is inside.

use std::f64::consts::FRAC_1_SQRT_2;

use super::kernel::Kernel;
use super::planes::{Object, Planes, squared_norm};
use super::psf::Psf;
use super::source::Estimate;

#[derive(Clone, Copy)]
pub(super) struct Aperture {
    pub radius: f64,
}

pub(super) struct Photometry {
    /// Corrected to the total of a star. The error is that of independent pixels.
    pub flux: Estimate,
    /// The share of a star's light that is in the aperture.
    pub share: f64,
    /// The part of `flux` that belongs to neighbours.
    pub from_neighbours: f64,
    /// The change of ln `share` with the ln of the PSF's width.
    pub by_width: f64,
}

impl Aperture {
    /// The aperture of highest S/N for a sky-limited star. It maximises enclosed flux over radius,
    /// which is equation 11 over the root of equation 12.
    pub fn optimal(psf: &Psf) -> Self {
        /// Rings of equal area in the curve of growth, out to 2 FWHM.
        const STEPS: usize = 4096;
        let step = (2.0 * psf.observed_fwhm()).powi(2) / STEPS as f64;
        let (mut enclosed, mut best) = (0.0, (0.0, 0.0));
        for ring in 0..STEPS {
            enclosed += psf.radial((ring as f64 + 0.5) * step).0;
            let radius = ((ring + 1) as f64 * step).sqrt();
            if enclosed / radius > best.0 {
                best = (enclosed / radius, radius);
            }
        }
        Self { radius: best.1.max(1.0) }
    }

    /// How far from the centre a pixel can be and still count.
    pub fn reach(self) -> f64 {
        self.radius + FRAC_1_SQRT_2
    }

    pub fn kernel(self) -> Kernel {
        Kernel::new(self.reach(), |offset| self.overlap(offset))
    }

    /// Measures `object` in the original image, so the flux includes the light of its `neighbours`.
    pub fn measure(
        self,
        planes: &Planes,
        psf: &Psf,
        object: &Object,
        neighbours: &[&Object],
    ) -> Photometry {
        let reach = planes.reach_of(psf, object);
        let [mut residual, mut variance, mut share, mut widening, mut others] = [0.0; 5];
        for pixel in planes.disc(object.centre, self.reach()).filter(|p| p.residual.is_finite()) {
            let (part, [profile, by_width]) =
                (self.overlap(pixel.offset), object.psf.with_widening(psf, pixel.offset));
            // What was too faint to subtract is in the residual still.
            let left = if squared_norm(pixel.offset) > reach * reach {
                object.flux * profile
            } else {
                0.0
            };
            residual += part * (pixel.residual - left - object.sky);
            variance += part * part * pixel.variance;
            share += part * profile;
            widening += part * by_width;
            others += part * neighbours.iter().map(|n| n.light(psf, pixel.position)).sum::<f64>();
        }
        let sum =
            Estimate { value: residual + others + object.flux * share, error: variance.sqrt() };
        let flux = if share > 0.0 { sum.times(1.0 / share) } else { Estimate::UNKNOWN };
        Photometry { flux, share, from_neighbours: others / share, by_width: widening / share }
    }

    /// The area of the pixel at `offset` that lies inside the circle.
    fn overlap(self, offset: [f64; 2]) -> f64 {
        let [x, y] = offset.map(f64::abs);
        if squared_norm([x + 0.5, y + 0.5]) <= self.radius * self.radius {
            return 1.0;
        }
        if squared_norm([x, y].map(|at| (at - 0.5).max(0.0))) >= self.radius * self.radius {
            return 0.0;
        }
        let corner = |dx: f64, dy: f64| self.area_to([x + dx, y + dy]);
        (corner(0.5, 0.5) - corner(-0.5, 0.5) - corner(0.5, -0.5) + corner(-0.5, -0.5)).max(0.0)
    }

    /// The signed area of the circle within the rectangle from its centre to `corner`.
    fn area_to(self, corner: [f64; 2]) -> f64 {
        let r = self.radius;
        let [x, y] = corner.map(|side| side.abs().min(r));
        let under_arc = |x: f64| (x * (r * r - x * x).sqrt() + r * r * (x / r).asin()) / 2.0;
        let crossing = (r * r - y * y).sqrt();
        let area =
            if x <= crossing { x * y } else { crossing * y + under_arc(x) - under_arc(crossing) };
        area * corner[0].signum() * corner[1].signum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_of_pixels_add_up_to_the_circle() {
        for (radius, [x, y]) in [(0.5, [0.0, 0.0]), (2.3, [0.37, -0.11]), (7.0, [0.5, 0.5])] {
            let offsets = (-9..=9).flat_map(|j| (-9..=9).map(move |i| [i, j].map(f64::from)));
            let area: f64 = offsets.map(|[i, j]| Aperture { radius }.overlap([i - x, j - y])).sum();
            assert!((area - std::f64::consts::PI * radius * radius).abs() < 1e-9, "{area}");
        }
    }
}
