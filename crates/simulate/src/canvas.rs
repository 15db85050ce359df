//! The light that falls on the detector, before any noise.

use std::f64::consts::{SQRT_2, TAU};
use std::ops::Range;

use pixels::Size;
use statrs::function::erf::erf;

use crate::{Exposure, Galaxy, Night, profile};

/// Expected ADU in each pixel of a frame.
pub(crate) struct Canvas {
    pub size: Size,
    pub pixels: Vec<f32>,
}

impl Canvas {
    pub fn uniform(size: Size, level: f64) -> Self {
        Self { size, pixels: vec![level as f32; size.area()] }
    }

    /// The sky, stars and galaxies of one exposure.
    pub fn of(night: &Night, exposure: &Exposure) -> Self {
        let mut canvas = Self::uniform(exposure.binned(night.size), 0.0);
        let psf = profile::star(exposure.binned_sigma(), night.moffat_beta);
        for star in &night.stars {
            let centre = exposure.position(night.size, [star.x, star.y]);
            for &component in &psf {
                canvas.add_gaussian(centre, star.flux * exposure.scale, component);
            }
        }
        for galaxy in &night.galaxies {
            canvas.add_galaxy(
                exposure.position(night.size, [galaxy.x, galaxy.y]),
                galaxy,
                exposure,
            );
        }
        // The sky is added last: in f32, faint wings added to a bright sky would be rounded away.
        canvas.add_sky(exposure);
        canvas
    }

    fn add_sky(&mut self, exposure: &Exposure) {
        let Size { width, height } = self.size;
        let area = exposure.binning.pow(2) as f64;
        let rise = |axis: usize, k: usize, length: usize| {
            exposure.gradient[axis] * ((k as f64 + 0.5) / length as f64 - 0.5)
        };
        let along_row: Vec<f64> = (0..width).map(|x| exposure.sky + rise(0, x, width)).collect();
        for y in 0..height {
            let row_rise = rise(1, y, height);
            for (pixel, sky) in self.row(y, 0..width).iter_mut().zip(&along_row) {
                *pixel += ((sky + row_rise) * area) as f32;
            }
        }
    }

    /// Adds a round Gaussian, integrated over each pixel.
    fn add_gaussian(&mut self, centre: [f64; 2], flux: f64, component: profile::Component) {
        let reach = component.cutoff_sigmas() * component.sigma;
        let columns = span(centre[0], reach, self.size.width);
        let rows = span(centre[1], reach, self.size.height);
        let shares = |pixels: &Range<usize>, centre: f64| -> Vec<f64> {
            let below = |k| erf((k as f64 - 0.5 - centre) / (SQRT_2 * component.sigma)) / 2.0;
            let edges: Vec<f64> = (pixels.start..=pixels.end).map(below).collect();
            edges.windows(2).map(|edge| edge[1] - edge[0]).collect()
        };
        let along_row = shares(&columns, centre[0]);
        for (row_share, y) in shares(&rows, centre[1]).into_iter().zip(rows) {
            let row_flux = flux * component.share * row_share;
            for (pixel, share) in self.row(y, columns.clone()).iter_mut().zip(&along_row) {
                *pixel += (row_flux * share) as f32;
            }
        }
    }

    fn add_galaxy(&mut self, centre: [f64; 2], galaxy: &Galaxy, exposure: &Exposure) {
        /// The variance of a uniform pixel. Adding it to the PSF's approximates pixel integration.
        const PIXEL_VARIANCE_PX2: f64 = 1.0 / 12.0;
        let blur = exposure.binned_sigma().powi(2) + PIXEL_VARIANCE_PX2;
        let (sin, cos) = galaxy.angle.to_radians().sin_cos();
        let major = exposure.offset_in_frame([cos, sin]);
        let minor = exposure.offset_in_frame([-sin, cos].map(|d| d * (1.0 - galaxy.ellipticity)));
        for component in profile::galaxy(galaxy.profile, galaxy.size) {
            let moment = |i: usize, j: usize| {
                component.sigma.powi(2) * (major[i] * major[j] + minor[i] * minor[j])
            };
            let (xx, xy, yy) = (moment(0, 0) + blur, moment(0, 1), moment(1, 1) + blur);
            // Each row cuts the ellipse in a Gaussian of this variance.
            let row_variance = xx - xy * xy / yy;
            let flux = galaxy.flux * exposure.scale * component.share;
            let peak = flux / (TAU * (row_variance * yy).sqrt());
            for y in span(centre[1], component.cutoff_sigmas() * yy.sqrt(), self.size.height) {
                let dy = y as f64 - centre[1];
                let middle = centre[0] + dy * xy / yy;
                let columns =
                    span(middle, component.cutoff_sigmas() * row_variance.sqrt(), self.size.width);
                for (pixel, x) in self.row(y, columns.clone()).iter_mut().zip(columns) {
                    let r2 = (x as f64 - middle).powi(2) / row_variance + dy * dy / yy;
                    *pixel += (peak * (-r2 / 2.0).exp()) as f32;
                }
            }
        }
    }

    fn row(&mut self, y: usize, columns: Range<usize>) -> &mut [f32] {
        &mut self.pixels[y * self.size.width..][columns]
    }
}

/// The pixels of an axis that lie within `reach` of `centre`.
fn span(centre: f64, reach: f64, length: usize) -> Range<usize> {
    let clamp = |edge: f64| (edge as usize).min(length);
    clamp(centre - reach)..clamp(centre + reach + 2.0)
}
