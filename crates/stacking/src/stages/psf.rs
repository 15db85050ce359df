//! The stack's PSF: the median of its own bright stars, or else a model.

use std::f64::consts::SQRT_2;

use align::{Kernel, Rays, Resampling, SkyGrid, Transform};
use coadd::{Product, Tile};
use measure::Star;
use pixels::{FWHM_PER_SIGMA, InMemory, Rect, Size, SourceError, stats};
use rayon::prelude::*;
use statrs::function::erf::erf;

use crate::Warp;
use crate::cutout::Cutout;
use crate::star_list::StarList;
use crate::warp::mean_sigma;

/// Stars in the median, at most. More would be fainter ones, and add little.
const MAX_STARS: usize = 64;
/// Fewer stars cannot outvote each other's neighbours, and the model serves.
const MIN_STARS: usize = 5;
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

/// The PSF of a stack.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Psf {
    /// It has odd sides, sums to 1, and is centred on its middle pixel.
    pub image: InMemory,
    /// The stars in the median. With 0, it is the weighted sum of the frames' Gaussians.
    pub stars: usize,
}

/// The product that copies a stamp around each chosen star from the tiles as they pass.
pub(crate) struct PsfStamps {
    /// From the PSF's middle pixel to its edge.
    radius: usize,
    stamps: Vec<Stamp>,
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
        let stamp = |star: &Star| {
            let centre = star.position();
            let middle = Rect::new(centre[0].round() as usize, centre[1].round() as usize, 1, 1);
            let rect = middle.grown(radius + RIM_PIXELS, grid.size());
            (rect.size() == square(radius + RIM_PIXELS))
                .then(|| Stamp { cutout: Cutout::new(rect), centre })
        };
        let serves = |star: &&Star| star.snr > MIN_STAR_SNR && stars.is_isolated(star, fwhm);
        Self {
            radius,
            stamps: stars.best().filter(serves).filter_map(stamp).take(MAX_STARS).collect(),
        }
    }

    /// `response` is the weight with which each warp's stars reached the stack.
    pub fn into_psf(self, warps: &[Warp], response: &[f64]) -> Psf {
        let (radius, size) = (self.radius, square(self.radius));
        let mut stars: Vec<Normalised> =
            self.stamps.into_par_iter().filter_map(|stamp| stamp.normalised(radius)).collect();
        let standard = stars.get(MIN_STARS - 1).map_or(f32::INFINITY, |star| star.core_flux);
        // With too few stars the standard is infinite. An overflowed flux counts as over any.
        stars.retain(|s| s.core_flux > MIN_FLUX_SHARE * standard || s.core_flux.is_infinite());
        let median = |index: usize| {
            let column = stars.iter().map(|star| star.values[index]).filter(|v| v.is_finite());
            stats::median(&mut Vec::from_iter(column)).unwrap_or(0.0) as f32
        };
        let (mut values, stars): (Vec<f32>, usize) = match stars.len() {
            ..MIN_STARS => (gaussian_model(size.width, warps, response), 0),
            count => ((0..size.area()).into_par_iter().map(median).collect(), count),
        };
        let total: f64 = values.iter().map(|&value| f64::from(value)).sum();
        values.iter_mut().for_each(|value| *value = (f64::from(*value) / total) as f32);
        Psf { image: InMemory::new(size, values), stars }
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
            ((index % size.width) as f64 - x).hypot((index / size.width) as f64 - y)
        };
        let outer =
            values.iter().enumerate().filter(|&(i, _)| distance(rect.size(), i) > radius as f64);
        let mut outer = Vec::from_iter(outer.map(|(_, &value)| value).filter(|v| v.is_finite()));
        let background = stats::median(&mut outer)? as f32;
        values.iter_mut().for_each(|value| *value -= background);

        let in_stamp = [centre[0] - rect.x as f64, centre[1] - rect.y as f64];
        let shift = Transform::shift(in_stamp.map(|at| at - radius as f64));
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

/// The weighted sum of the warps' Gaussians, integrated over each pixel of a square of this `side`.
fn gaussian_model(side: usize, warps: &[Warp], weights: &[f64]) -> Vec<f32> {
    let mut values = vec![0.0; side * side];
    for (warp, weight) in warps.iter().zip(weights) {
        let sigma = warp.gridded.sigma();
        let below = |edge: usize| erf((edge as f64 - side as f64 / 2.0) / (SQRT_2 * sigma));
        let profile: Vec<f64> = (0..side).map(|i| (below(i + 1) - below(i)) / 2.0).collect();
        for (index, value) in values.iter_mut().enumerate() {
            *value += (weight * profile[index % side] * profile[index / side]) as f32;
        }
    }
    values
}
