//! The noise that a filter really has, over what the variance plane predicts.
//!
//! Resampling correlates neighbouring pixels, by an amount that differs from filter to filter. So
//! each filter is tried on the sky between the sources. Errors of the flat field and sources too
//! faint to find are then counted as noise too.

use pixels::stats;
use rayon::prelude::*;

use super::Psf;
use super::field::{Field, Object};
use super::kernel::Kernel;
use super::neighbours::Neighbours;

/// Places that are tried, at most. They fix the scale to 0.4%.
const MOST_PLACES: usize = 50_000;
/// With fewer, the scale would be uncertain by over 5%.
const LEAST_PLACES: usize = 300;

/// Places at which to try filters.
pub(super) struct EmptySky {
    places: Vec<[isize; 2]>,
    assumed: f64,
}

impl EmptySky {
    /// `assumed` is the scale of an image that is too small to tell, or has no noise.
    pub fn new(field: &Field, psf: &Psf, objects: &[Object], assumed: f64) -> Self {
        let sparse = (field.size.area() as f64 / MOST_PLACES as f64).sqrt().ceil();
        let step = sparse.max(0.7 * psf.width()) as usize;
        let axis = |length: usize| (step / 2..length).step_by(step).map(|i| i as isize);
        let all: Vec<[isize; 2]> = axis(field.size.height)
            .flat_map(|y| axis(field.size.width).map(move |x| [x, y]))
            .filter(|&[x, y]| field.view().at(x, y).is_finite())
            .collect();
        // A fit takes some noise away with the source. Peaks that may be noise must stay in.
        let neighbours = Neighbours::of(objects, psf.reach());
        let is_empty = |place: &&[isize; 2]| {
            let mut near = neighbours.within(place.map(|i| i as f64), 2.0 * psf.width());
            near.all(|other| objects[other].flux < 5.0 * assumed * objects[other].errors[0])
        };
        let empty: Vec<_> = all.par_iter().filter(is_empty).copied().collect();
        Self { places: if empty.len() >= LEAST_PLACES { empty } else { all }, assumed }
    }

    pub fn noise_scale(&self, field: &Field, kernel: &Kernel) -> f64 {
        let snr = |&place: &[isize; 2]| kernel.snr_at(field, place, |_, residual| residual);
        let mut values: Vec<f64> = self.places.par_iter().map(snr).collect();
        values.retain(|value| value.is_finite());
        let measured = (values.len() >= LEAST_PLACES).then(|| clipped_rms(&mut values)).flatten();
        measured.filter(|&scale| scale > 0.1 * self.assumed).unwrap_or(self.assumed)
    }
}

/// The sigma of the Gaussian core of `values`.
fn clipped_rms(values: &mut [f64]) -> Option<f64> {
    const CLIP: f64 = 2.5;
    /// The rms of a unit Gaussian that is clipped there.
    const KEPT: f64 = 0.954_6;
    let middle = stats::median(values)?;
    let mut sigma = middle - stats::quantile(values, 0.1587)?;
    for _ in 0..4 {
        let kept = values.iter().map(|value| value - middle).filter(|d| d.abs() <= CLIP * sigma);
        let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), d| (sum + d * d, count + 1.0));
        sigma = f64::sqrt(sum / count) / KEPT;
    }
    Some(sigma)
}
