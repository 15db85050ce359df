//! The residual, variance and saturation planes, and the objects subtracted from the residual.

use std::ops::Range;

use pixels::{Mesh, Rect, Size};

use super::local_psf::LocalPsf;
use super::photon_noise::PhotonNoise;
use super::psf::Psf;
use crate::view::View;

/// Less light than this in a pixel, in units of the noise, is not worth subtracting. Forced sources
/// are fainter, and are averaged by the thousand.
const NEGLIGIBLE_SIGMA: f64 = 1e-2;
const NEGLIGIBLE_FORCED_SIGMA: f64 = 1e-3;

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

    /// The flux of a star that is about as bright in the wings as the difference from an `old` fit.
    pub fn change_from(&self, old: &Self) -> f64 {
        let shift = distance(old.centre, self.centre) / self.psf.fwhm;
        let reshaping: f64 = self
            .psf
            .departure
            .iter()
            .zip(old.psf.departure)
            .map(|(own, old)| (own - old).abs())
            .sum();
        (self.flux - old.flux).abs() + 4.0 * (shift + reshaping) * self.flux.abs()
    }

    /// Whether it stays in the model. A fit drops an object by leaving it no positive flux.
    pub fn is_kept(&self) -> bool {
        self.flux > 0.0 || self.is_forced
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

/// The pixels of a circle. Adapters that flatten its rows are not inlined, and are much slower.
pub(super) struct Disc<'a> {
    planes: &'a Planes,
    window: Rect,
    centre: [f64; 2],
    radius: f64,
    /// The rows that are left, the present one, and what is left of that.
    rows: Range<usize>,
    y: usize,
    columns: Range<usize>,
}

impl Disc<'_> {
    /// What `keep` makes of each pixel whose value can be fitted.
    #[inline]
    pub fn usable<T>(self, keep: impl FnMut(Pixel) -> T) -> Vec<T> {
        let mut kept = Vec::with_capacity(self.window.area());
        kept.extend(self.filter(Pixel::is_usable).map(keep));
        kept
    }
}

impl Iterator for Disc<'_> {
    type Item = Pixel;

    #[inline(always)]
    fn next(&mut self) -> Option<Pixel> {
        let Self { planes, centre, radius, .. } = *self;
        while self.columns.is_empty() {
            self.y = self.rows.next()?;
            self.columns = chord(
                self.window,
                centre[0],
                radius * radius - (self.y as f64 - centre[1]).powi(2),
            );
        }
        let x = self.columns.next()?;
        let (index, position) =
            (self.y * planes.size.width + x, [x, self.y].map(|at| f64::from(at as i32)));
        Some(Pixel {
            position,
            offset: [position[0] - centre[0], position[1] - centre[1]],
            residual: planes.residual[index].into(),
            variance: planes.variance[index].into(),
            is_saturated: planes.saturated[index],
        })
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
    pub fn disc(&self, centre: [f64; 2], radius: f64) -> Disc<'_> {
        let window = self.size.around(centre, radius);
        Disc { planes: self, window, centre, radius, rows: window.rows(), y: 0, columns: 0..0 }
    }

    /// The distance beyond which the light of `object` is not worth subtracting.
    pub fn reach_of(&self, psf: &Psf, object: &Object) -> f64 {
        let sigma = if object.is_forced { NEGLIGIBLE_FORCED_SIGMA } else { NEGLIGIBLE_SIGMA };
        object.psf.reach_above(psf, sigma * self.typical_rms / object.flux.abs())
    }

    /// Takes the light of `object` out of the residual.
    pub fn subtract(&mut self, psf: &Psf, object: &Object) {
        if object.flux != 0.0 {
            let reach = self.reach_of(psf, object);
            add_light(
                (&mut self.residual, self.size.rect()),
                psf,
                &object.negated(),
                (object.centre, reach),
            );
        }
    }

    /// Puts the light of `old` back and takes that of `new` out, as far as they differ.
    pub fn exchange(&mut self, psf: &Psf, old: &Object, new: &Object) {
        let change = new.change_from(old);
        if change > 0.1 * new.flux.abs() || new.is_forced {
            self.subtract(psf, &old.negated());
            self.subtract(psf, new);
        } else if change > 0.0 {
            let reach = self.reach_of(psf, &Object { flux: change, ..*new });
            for object in [old, &new.negated()] {
                add_light((&mut self.residual, self.size.rect()), psf, object, (new.centre, reach));
            }
        }
    }
}

/// Adds the light of `object` within the `reach` of a `centre` to the `values` of a `rect`.
pub(super) fn add_light(
    (values, rect): (&mut [f32], Rect),
    psf: &Psf,
    object: &Object,
    (centre, reach): ([f64; 2], f64),
) {
    let window =
        Size::new(rect.columns().end, rect.rows().end).around(centre, reach).intersection(rect);
    for row in window.rows() {
        let columns = chord(window, centre[0], reach * reach - (row as f64 - centre[1]).powi(2));
        if !columns.is_empty() {
            let first = [columns.start as f64 - object.centre[0], row as f64 - object.centre[1]];
            object.psf.add_row(
                psf,
                object.flux,
                first,
                &mut values[rect.index(columns.start, row)..][..columns.len()],
            );
        }
    }
}

/// The columns of `window` whose squared distance from `middle` is at most `limit`.
#[inline]
pub(super) fn chord(window: Rect, middle: f64, limit: f64) -> Range<usize> {
    let half = limit.max(0.0).sqrt();
    // A cast rounds down, and is much quicker than `ceil`.
    let below = (middle - half) as i32;
    let first = below + i32::from(f64::from(below) < middle - half);
    (first.max(0) as usize).max(window.x)
        ..(((middle + half + 1.0) as i32).max(0) as usize).min(window.columns().end)
}
