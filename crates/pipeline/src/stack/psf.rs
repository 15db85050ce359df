//! The stack's PSF: the median of its own bright stars, or else a model.

use std::f64::consts::SQRT_2;
use std::sync::{Mutex, PoisonError};

use align::{Kernel, Rays, Resampling, Transform};
use coadd::{Tile, mask};
use pixels::{FWHM_PER_SIGMA, InMemory, Rect, Size, stats};
use rayon::prelude::*;
use statrs::function::erf::erf;

use super::Stack;

const MOST_STARS: usize = 64;
const LEAST_STARS: usize = 5;
/// Stars fainter than this in the stack would add more noise than a model has error.
const LEAST_SNR: f64 = 80.0;
/// The PSF reaches this many FWHM from its centre.
const REACH: f64 = 3.5;
/// Pixels that the shift to the centre needs beyond that.
const RIM: usize = 4;

/// Gathers stars from the tiles as they pass.
pub(super) struct Gatherer {
    /// From the PSF's middle pixel to its edge.
    half: usize,
    cutouts: Vec<Cutout>,
}

struct Cutout {
    rect: Rect,
    centre: [f64; 2],
    /// NaN where saturated.
    values: Mutex<Vec<f32>>,
}

/// An odd-sized image that sums to 1, centred on its middle pixel.
pub(super) struct Psf {
    pub values: Vec<f32>,
    /// 0 for the model.
    pub stars: usize,
}

impl Gatherer {
    pub fn new(stack: &Stack<'_>) -> Self {
        let weighted = stack.views.iter().zip(stack.weighting.weights());
        let fwhm = FWHM_PER_SIGMA * weighted.map(|(view, u)| u * view.sigma()).sum::<f64>();
        let half = ((REACH * fwhm).ceil() as usize).clamp(7, 60);
        let all = &stack.reference().frame.measured.stars;
        let least_snr = LEAST_SNR / (stack.views.len() as f64).sqrt();
        let is_alone = |star: &&measure::Star| {
            let rivals = all.iter().take_while(|other| other.flux > 0.1 * star.flux);
            rivals.filter(|other| (other.x - star.x).hypot(other.y - star.y) < 2.5 * fwhm).count()
                == 1
        };
        let cutout = |star: &measure::Star| {
            let centre = [star.x - stack.grid.origin[0], star.y - stack.grid.origin[1]];
            let middle = Rect::new(centre[0].round() as usize, centre[1].round() as usize, 1, 1);
            let (rect, side) = (middle.grown(half + RIM, stack.grid.size), 2 * (half + RIM) + 1);
            let values = Mutex::new(vec![f32::NAN; rect.area()]);
            (rect.size() == Size::new(side, side)).then_some(Cutout { rect, centre, values })
        };
        let stars = all.iter().filter(|star| star.stellar && star.snr > least_snr);
        Self { half, cutouts: stars.filter(is_alone).filter_map(cutout).take(MOST_STARS).collect() }
    }

    pub fn size(&self) -> Size {
        Size::new(2 * self.half + 1, 2 * self.half + 1)
    }

    pub fn add(&self, tile: &Tile) {
        for cutout in &self.cutouts {
            let shared = cutout.rect.intersection(tile.rect());
            let mut values = cutout.values.lock().unwrap_or_else(PoisonError::into_inner);
            for (x, y) in shared.rows().flat_map(|y| shared.columns().map(move |x| (x, y))) {
                let index = tile.rect().index(x, y);
                if tile.mask()[index] & mask::SATURATED == 0 {
                    values[cutout.rect.index(x, y)] = tile.image()[index];
                }
            }
        }
    }

    /// `weights` are those with which each frame's stars reached the stack.
    pub fn finish(mut self, stack: &Stack<'_>, weights: &[f64]) -> Psf {
        let cutouts = std::mem::take(&mut self.cutouts);
        let mut stars: Vec<_> = cutouts.into_par_iter().filter_map(|c| self.centred(c)).collect();
        // The median would have the noise of the fainter stars.
        let brightest = stars.get(LEAST_STARS - 1).map_or(f32::INFINITY, |star| star.0);
        stars.retain(|&(flux, _)| flux > 0.2 * brightest || flux.is_infinite());
        let mut values: Vec<f32> = if stars.len() < LEAST_STARS {
            stars.clear();
            self.model(stack, weights)
        } else {
            let median = |index: usize| {
                let column = stars.iter().map(|(_, star)| star[index]).filter(|v| v.is_finite());
                stats::median(&mut Vec::from_iter(column)).unwrap_or(0.0) as f32
            };
            (0..self.size().area()).into_par_iter().map(median).collect()
        };
        let total: f64 = values.iter().map(|&value| f64::from(value)).sum();
        values.iter_mut().for_each(|value| *value = (f64::from(*value) / total) as f32);
        Psf { values, stars: stars.len() }
    }

    /// The light in a star's core, and the star: centred, without its background, over that light.
    fn centred(&self, cutout: Cutout) -> Option<(f32, Vec<f32>)> {
        let Cutout { rect, centre, values } = cutout;
        let mut values = values.into_inner().unwrap_or_else(PoisonError::into_inner);
        let radius = |size: Size, index: usize| {
            let [x, y] = size.rect().centre();
            ((index % size.width) as f64 - x).hypot((index / size.width) as f64 - y)
        };
        let outer =
            values.iter().enumerate().filter(|&(i, _)| radius(rect.size(), i) > self.half as f64);
        let mut outer: Vec<f32> =
            outer.map(|(_, &value)| value).filter(|v| v.is_finite()).collect();
        let background = stats::median(&mut outer)? as f32;
        values.iter_mut().for_each(|value| *value -= background);

        let corner = [centre[0] - rect.x as f64, centre[1] - rect.y as f64];
        let shift = Transform::shift(corner.map(|at| at - self.half as f64));
        let moved = Resampling::new(shift, self.size(), Kernel::Lanczos3);
        let star =
            InMemory::load(&moved.apply(InMemory::new(rect.size(), values), Rays::Ignore)).ok()?;
        let core = star.values().iter().enumerate();
        let core =
            core.filter(|&(index, _)| radius(self.size(), index) <= self.half as f64 / REACH);
        let flux: f32 = core.map(|(_, value)| value).sum();
        (flux > 0.0).then(|| (flux, star.values().iter().map(|value| value / flux).collect()))
    }

    /// The weighted sum of the frames' Gaussians, integrated over the pixels.
    fn model(&self, stack: &Stack<'_>, weights: &[f64]) -> Vec<f32> {
        let side = self.size().width;
        let mut values = vec![0.0; side * side];
        for (view, u) in stack.views.iter().zip(weights) {
            let below =
                |edge: usize| erf((edge as f64 - side as f64 / 2.0) / (SQRT_2 * view.sigma()));
            let profile: Vec<f64> = (0..side).map(|i| (below(i + 1) - below(i)) / 2.0).collect();
            for (index, value) in values.iter_mut().enumerate() {
                *value += (u * profile[index % side] * profile[index / side]) as f32;
            }
        }
        values
    }
}
