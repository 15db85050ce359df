//! The residual, variance and saturation planes, and the objects subtracted from the residual.

use pixels::{Mesh, Rect, Size};

use super::local_psf::LocalPsf;
use super::photon_noise::PhotonNoise;
use super::psf::Psf;
use crate::view::View;

/// Less light than this in a pixel, in units of the noise, is not worth subtracting.
const NEGLIGIBLE_SIGMA: f64 = 1e-3;

/// The per-pixel data of a search, row by row.
pub(super) struct Planes {
    pub size: Size,
    /// The image less its background and its objects. NaN where there is no data.
    pub residual: Vec<f32>,
    /// Positive wherever there is data.
    pub variance: Vec<f32>,
    /// Positive in the cells where a measured variance was raised, to be safe.
    pub overstated: Mesh,
    pub saturated: Vec<bool>,
    pub photons: PhotonNoise,
    /// The root of the median variance.
    pub typical_rms: f64,
}

/// A source while it is being fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Object {
    pub centre: [f64; 2],
    pub flux: f64,
    /// Where it was found.
    pub origin: [f64; 2],
    /// The PSF there.
    pub psf: LocalPsf,
    /// Whether its place was given. It then stays there, and its flux may be negative.
    pub is_forced: bool,
    /// The radius of its saturated core, in pixels.
    pub saturated_radius: f64,
    /// The local background: the level of the residual around it.
    pub sky: f64,
    /// The errors of flux, x and y, assuming independent pixels.
    pub errors: [f64; 3],
    pub flags: u8,
    /// Whether the residual around it has changed since it was fitted.
    pub is_stale: bool,
}

impl Object {
    /// Its light in the pixel at `[x, y]`.
    #[inline]
    pub fn light(&self, psf: &Psf, [x, y]: [f64; 2]) -> f64 {
        self.flux * self.psf.at(psf, [x - self.centre[0], y - self.centre[1]])
    }

    pub fn has_same_fit(&self, other: &Self) -> bool {
        (self.centre, self.flux) == (other.centre, other.flux)
    }

    /// The object that cancels this one.
    pub fn negated(&self) -> Self {
        Self { flux: -self.flux, ..*self }
    }
}

/// A pixel near some centre.
#[derive(Clone, Copy)]
pub(super) struct Pixel {
    pub position: [f64; 2],
    pub offset: [f64; 2],
    pub residual: f64,
    pub variance: f64,
    pub is_saturated: bool,
}

impl Pixel {
    /// Whether its value can be fitted.
    pub fn is_usable(&self) -> bool {
        self.residual.is_finite() && !self.is_saturated
    }
}

pub(super) fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    squared_norm([a[0] - b[0], a[1] - b[1]]).sqrt()
}

#[inline]
pub(super) fn squared_norm([x, y]: [f64; 2]) -> f64 {
    x * x + y * y
}

impl Planes {
    pub fn view(&self) -> View<'_> {
        View { size: self.size, values: &self.residual }
    }

    /// The pixels within `radius` of `centre`, with or without data.
    pub fn disc(&self, centre: [f64; 2], radius: f64) -> impl Iterator<Item = Pixel> {
        let window = self.view().size.around(centre, radius);
        window.rows().flat_map(move |y| {
            let dy = y as f64 - centre[1];
            chord(window, centre[0], radius * radius - dy * dy).map(move |x| {
                let index = y * self.size.width + x;
                Pixel {
                    position: [x as f64, y as f64],
                    offset: [x as f64 - centre[0], dy],
                    residual: self.residual[index].into(),
                    variance: self.variance[index].into(),
                    is_saturated: self.saturated[index],
                }
            })
        })
    }

    /// The distance beyond which the light of `object` is not worth subtracting.
    pub fn reach_of(&self, psf: &Psf, object: &Object) -> f64 {
        object.psf.reach_above(psf, NEGLIGIBLE_SIGMA * self.typical_rms / object.flux.abs())
    }

    /// Takes the light of `object` out of the residual.
    pub fn subtract(&mut self, psf: &Psf, object: &Object) {
        if object.flux == 0.0 {
            return;
        }
        let reach = self.reach_of(psf, object);
        let window = self.size.around(object.centre, reach);
        for y in window.rows() {
            let dy = y as f64 - object.centre[1];
            let row = &mut self.residual[y * self.size.width..][..self.size.width];
            for x in chord(window, object.centre[0], reach * reach - dy * dy) {
                row[x] -= object.light(psf, [x as f64, y as f64]) as f32;
            }
        }
    }
}

/// The columns of `window` whose squared distance from `middle` is at most `limit`.
fn chord(window: Rect, middle: f64, limit: f64) -> std::ops::Range<usize> {
    let half = limit.max(0.0).sqrt();
    let (first, end) = ((middle - half).ceil() as usize, (middle + half + 1.0) as usize);
    first.max(window.x)..end.min(window.columns().end)
}
