//! The stack's PSF: the median of its own bright stars, or else a model.

mod places;
pub(crate) mod widths;

use std::f64::consts::SQRT_2;

use align::{Kernel, Rays, Resampling, SkyGrid, Transform};
use coadd::{Product, Tile};
use measure::{Star, forced};
use pixels::{FWHM_PER_SIGMA, InMemory, Rect, Size, SourceError, TileSource, stats};
use rayon::prelude::*;
use statrs::function::erf::erf;

use crate::cutout::Cutout;
use crate::star_list::StarList;
use crate::warp::local::weights_at;
use crate::warp::mean_sigma;
use crate::{Warp, patch};
use places::{MIN_STARS, Place};

/// Stars in the median, at most. More would be fainter ones, and add little.
const MAX_STARS: usize = 64;
/// A star of lower S/N in the stack would add more noise than the model has error.
const MIN_STAR_SNR: f64 = 80.0;
/// A star under this share of the flux of the `MIN_STARS`th is dropped: a median has the noise of
/// its fainter stars.
const MIN_FLUX_SHARE: f32 = 0.2;
/// The PSF reaches this many FWHM from its centre, which takes in the wings, within these limits
/// in pixels.
const RADIUS_FWHM: f64 = 3.5;
const RADIUS_LIMITS_PIXELS: [usize; 2] = [7, 60];
/// Pixels beyond that radius which the Lanczos shift to the centre reads.
const RIM_PIXELS: usize = 4;
/// Pixels in all the stamps of a PSF that varies, at most: 4 MiB.
const MAX_STAMP_PIXELS: usize = 1 << 20;

/// The PSF of a stack.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Psf {
    /// It has odd sides, sums to 1, and is centred on its middle pixel.
    pub image: InMemory,
    /// The stars in the median. With 0, it is the weighted sum of the frames' Gaussians.
    pub stars: usize,
}

/// The PSF at one place of a stack.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LocalPsf {
    /// On the grid.
    pub position: [f64; 2],
    /// Of the Gaussian that fits it, in pixels, before integration over the pixel.
    pub fwhm: f64,
    /// It has the size of the stack's own.
    pub psf: Psf,
}

/// The product that copies a stamp around each chosen star from the tiles as they pass.
pub(crate) struct PsfStamps {
    /// From the PSF's middle pixel to its edge.
    radius: usize,
    /// Best first.
    stamps: Vec<Stamp>,
    /// Empty unless the PSF varies.
    places: Vec<Place>,
}

struct Stamp {
    cutout: Cutout,
    /// Of the star, on the grid.
    centre: [f64; 2],
}

/// A star without its background, shifted to the middle pixel and divided by its `core_flux`.
struct Normalised {
    core_flux: f32,
    values: Vec<f32>,
}

/// The size of the PSF of a stack of `warps`.
pub(crate) fn size(warps: &[Warp]) -> Size {
    square(radius(mean_fwhm(warps)))
}

fn mean_fwhm(warps: &[Warp]) -> f64 {
    FWHM_PER_SIGMA * mean_sigma(warps)
}

fn radius(fwhm: f64) -> usize {
    let [least, most] = RADIUS_LIMITS_PIXELS;
    ((RADIUS_FWHM * fwhm).ceil() as usize).clamp(least, most)
}

fn square(radius: usize) -> Size {
    Size::new(2 * radius + 1, 2 * radius + 1)
}

impl PsfStamps {
    /// Chooses the bright, isolated `stars` whose stamps lie whole on the grid.
    pub fn new(warps: &[Warp], stars: &StarList, grid: &SkyGrid) -> Self {
        let fwhm = mean_fwhm(warps);
        let radius = radius(fwhm);
        let reach = radius + RIM_PIXELS;
        let around = |star: &Star| {
            Rect::new(star.x.round() as usize, star.y.round() as usize, 1, 1)
                .grown(reach, grid.size())
        };
        let serves = |star: &&Star| {
            star.snr > MIN_STAR_SNR
                && stars.is_isolated(star, fwhm)
                && around(star).size() == square(reach)
        };
        let varies = warps.iter().any(|warp| {
            warp.local.is_some() || warp.frame().seeing_map.is_some() || warp.placement().panel > 0
        });
        let wanted = (MAX_STAMP_PIXELS / square(reach).area()).clamp(MAX_STARS, places::MAX_STARS);
        let chosen = Vec::from_iter(stars.best().filter(serves).take(if varies {
            wanted
        } else {
            MAX_STARS
        }));
        let stamp =
            |star: &&Star| Stamp { cutout: Cutout::new(around(star)), centre: star.position() };
        Self {
            radius,
            stamps: chosen.iter().map(stamp).collect(),
            places: if varies { places::spread(grid.size(), &chosen) } else { Vec::new() },
        }
    }

    /// The typical PSF, and that at each place. `response` is the weight with which each warp's
    /// stars reached the stack.
    pub fn into_psfs(self, warps: &[Warp], response: &[f64]) -> (Psf, Vec<LocalPsf>) {
        let (radius, size) = (self.radius, square(self.radius));
        let stars: Vec<Option<Normalised>> =
            self.stamps.into_par_iter().map(|stamp| stamp.normalised(radius)).collect();
        let typical = median(size, stars.iter().take(MAX_STARS).flatten().collect())
            .unwrap_or_else(|| {
                gaussian_model(
                    size,
                    warps.iter().map(|warp| warp.gridded.sigma()).zip(response.iter().copied()),
                )
            });
        let local = |position: [f64; 2], psf: Psf| {
            let (image, sigma) = (&psf.image, mean_sigma(warps));
            let fit = forced::star(image, image.size().rect().centre(), sigma, f64::EPSILON)
                .ok()
                .flatten();
            LocalPsf { position, fwhm: FWHM_PER_SIGMA * fit.map_or(sigma, |fit| fit.sigma), psf }
        };
        let at = |&Place { position, stars: ref near }: &Place| {
            let psf =
                median(size, near.iter().filter_map(|&index| stars[index].as_ref()).collect());
            let sigmas = warps.iter().map(|warp| warp.conditions_at(position).sigma);
            local(
                position,
                psf.unwrap_or_else(|| {
                    gaussian_model(size, sigmas.zip(weights_at(warps, position)))
                }),
            )
        };
        let mesh = match self.places.len() {
            ..=1 => vec![local(warps[0].gridded.grid_size().rect().centre(), typical.clone())],
            _ => self.places.par_iter().map(at).collect(),
        };
        (typical, mesh)
    }
}

/// Of `stars` of this `size`, which come best first. None if they are too few.
fn median(size: Size, mut stars: Vec<&Normalised>) -> Option<Psf> {
    let standard = stars.get(MIN_STARS - 1)?.core_flux;
    // An overflowed flux counts as over any.
    stars.retain(|s| s.core_flux > MIN_FLUX_SHARE * standard || s.core_flux.is_infinite());
    let median = |index: usize| {
        let column = stars.iter().map(|star| star.values[index]).filter(|v| v.is_finite());
        stats::median(&mut Vec::from_iter(column)).unwrap_or(0.0) as f32
    };
    let values = || (0..size.area()).into_par_iter().map(median).collect();
    (stars.len() >= MIN_STARS).then(|| Psf::normalised(size, values(), stars.len()))
}

impl Psf {
    /// Itself, unless it is a model of frames whose seeing was assumed. It is then a Gaussian of
    /// any `fwhm` that the stack has shown.
    pub(crate) fn known(&self, has_seeing: bool, fwhm: Option<f64>) -> Option<Self> {
        let gaussian =
            |fwhm| gaussian_model(self.image.size(), [(fwhm / FWHM_PER_SIGMA, 1.0)].into_iter());
        if has_seeing || self.stars > 0 { Some(self.clone()) } else { fwhm.map(gaussian) }
    }

    fn normalised(size: Size, mut values: Vec<f32>, stars: usize) -> Self {
        let total: f64 = values.iter().map(|&value| f64::from(value)).sum();
        values.iter_mut().for_each(|value| *value = (f64::from(*value) / total) as f32);
        Self { image: InMemory::new(size, values), stars }
    }
}

impl Product for PsfStamps {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        self.stamps.iter().for_each(|stamp| stamp.cutout.copy(tile, tile.image()));
        Ok(())
    }
}

impl Stamp {
    /// The background is the median beyond `radius`, and the core reaches about one FWHM. None if
    /// a pixel of the core is saturated or has no data.
    fn normalised(self, radius: usize) -> Option<Normalised> {
        let (rect, centre, mut values) = (self.cutout.rect, self.centre, self.cutout.into_values());
        let distance = |size: Size, index: usize| {
            let [x, y] = size.rect().centre();
            (((index % size.width) as f64 - x).powi(2) + ((index / size.width) as f64 - y).powi(2))
                .sqrt()
        };
        let outer =
            values.iter().enumerate().filter(|&(i, _)| distance(rect.size(), i) > radius as f64);
        let mut outer = Vec::from_iter(outer.map(|(_, &value)| value).filter(|v| v.is_finite()));
        let background = stats::median(&mut outer)? as f32;
        values.iter_mut().for_each(|value| *value -= background);

        let shift = Transform::shift(patch::within(rect, centre).map(|at| at - radius as f64));
        let centring = Resampling::new(shift, square(radius), Kernel::Lanczos3);
        let star = centring.apply(InMemory::new(rect.size(), values), Rays::Ignore);
        let star = InMemory::load(&star).ok()?;
        let is_core = |index| distance(square(radius), index) <= radius as f64 / RADIUS_FWHM;
        let core = star.values().iter().enumerate().filter(|&(index, _)| is_core(index));
        let core_flux: f32 = core.map(|(_, value)| value).sum();
        let values = star.values().iter().map(|value| value / core_flux);
        (core_flux > 0.0).then(|| Normalised { core_flux, values: values.collect() })
    }
}

/// The weighted sum of `gaussians`, each a sigma and a weight, integrated over each pixel.
fn gaussian_model(size: Size, gaussians: impl Iterator<Item = (f64, f64)>) -> Psf {
    let (side, mut values) = (size.width, vec![0.0; size.area()]);
    for (sigma, weight) in gaussians.filter(|&(_, weight)| weight > 0.0) {
        let below = |edge: usize| erf((edge as f64 - side as f64 / 2.0) / (SQRT_2 * sigma));
        let profile: Vec<f64> = (0..side).map(|i| (below(i + 1) - below(i)) / 2.0).collect();
        for (index, value) in values.iter_mut().enumerate() {
            *value += (weight * profile[index % side] * profile[index / side]) as f32;
        }
    }
    Psf::normalised(size, values, 0)
}
