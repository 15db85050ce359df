//! The residual, variance and saturation planes, and the objects subtracted from the residual.

use pixels::{Rect, Size};
use rayon::prelude::*;

use super::psf::Psf;
use crate::view::View;

/// Rows that one thread works on at a time.
pub(super) const BAND_ROWS: usize = 32;

/// The per-pixel data of a search, row by row.
pub(super) struct Planes {
    pub size: Size,
    /// The image less its background and its objects. NaN where there is no data.
    pub residual: Vec<f32>,
    /// Positive wherever there is data.
    pub variance: Vec<f32>,
    pub saturated: Vec<bool>,
    /// The variance that a unit of light adds: 1/gain, or 0 if that is not known.
    pub photon_variance: f64,
    /// Less light than this in a pixel is not worth subtracting.
    pub negligible: f64,
}

/// A source while it is being fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Object {
    pub centre: [f64; 2],
    pub flux: f64,
    /// Where it was found.
    pub origin: [f64; 2],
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
    pub fn at(centre: [f64; 2]) -> Self {
        Self { centre, origin: centre, ..Self::default() }
    }

    /// Its light in the pixel at `[x, y]`.
    #[inline]
    pub fn light(&self, psf: &Psf, [x, y]: [f64; 2]) -> f64 {
        self.flux * psf.at([x - self.centre[0], y - self.centre[1]])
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
    pub index: usize,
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

    /// The `variance` of a pixel, with the photon noise of its observed `light` replaced by that of
    /// `model`. It is at least 0.3 of `variance`, and so stays positive.
    ///
    /// Weights from the observed counts would favour pixels that err low, and bias the flux low.
    #[inline]
    pub fn expected_variance(&self, variance: f64, light: f64, model: f64) -> f64 {
        (variance + (model.max(0.0) - light.max(0.0)) * self.photon_variance).max(0.3 * variance)
    }

    /// The pixels within `radius` of `centre`, with or without data.
    pub fn disc(&self, centre: [f64; 2], radius: f64) -> impl Iterator<Item = Pixel> {
        let window = self.view().size.around(centre, radius);
        window.rows().flat_map(move |y| {
            let dy = y as f64 - centre[1];
            chord(window, centre[0], radius * radius - dy * dy).map(move |x| {
                let index = y * self.size.width + x;
                Pixel {
                    index,
                    position: [x as f64, y as f64],
                    offset: [x as f64 - centre[0], dy],
                    residual: self.residual[index].into(),
                    variance: self.variance[index].into(),
                    is_saturated: self.saturated[index],
                }
            })
        })
    }

    /// Takes the light of `objects` out of the residual.
    pub fn subtract(&mut self, psf: &Psf, objects: impl IntoIterator<Item = Object>) {
        let mut bands = vec![Vec::new(); self.size.height.div_ceil(BAND_ROWS)];
        for object in objects.into_iter().filter(|object| object.flux != 0.0) {
            let reach = psf.reach_above(self.negligible / object.flux.abs());
            let window = self.view().size.around(object.centre, reach);
            for piece in window.split(Size::new(self.size.width, BAND_ROWS)) {
                bands[piece.y / BAND_ROWS].push((piece, object.centre, object.flux, reach));
            }
        }
        let width = self.size.width;
        self.residual.par_chunks_mut(BAND_ROWS * width).zip(bands).for_each(|(band, pieces)| {
            for (piece, centre, flux, reach) in pieces {
                for y in piece.rows() {
                    let dy = y as f64 - centre[1];
                    for x in chord(piece, centre[0], reach * reach - dy * dy) {
                        let light = flux * psf.at([x as f64 - centre[0], dy]);
                        band[y % BAND_ROWS * width + x] -= light as f32;
                    }
                }
            }
        });
    }
}

/// The columns of `window` whose squared distance from `middle` is at most `limit`.
fn chord(window: Rect, middle: f64, limit: f64) -> std::ops::Range<usize> {
    let half = limit.max(0.0).sqrt();
    let (first, end) = ((middle - half).ceil() as usize, (middle + half + 1.0) as usize);
    first.max(window.x)..end.min(window.columns().end)
}
