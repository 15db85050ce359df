//! The measured noise of a filter, over that which the variance plane predicts.
//!
//! Resampling correlates neighbouring pixels, which affects each filter differently. So each is
//! applied to the sky between the sources, which also takes in errors of the flat field. In a
//! crowded field most of that scatter is confusion: stars too faint to fit. It adds to the error of
//! a flux, but makes no false sources.

use pixels::{Size, stats};

use super::filter::Filter;
use super::kernel::Kernel;
use super::neighbours::Neighbours;
use super::planes::{Object, Planes, distance};
use super::psf::Psf;
use super::source::flags;
use crate::view::View;

/// Places that are tried, at most. They fix the scale to 0.5%.
const MAX_PLACES: usize = 30_000;
/// A large kernel is tried at fewer, so that it reads no more pixels than this.
const MAX_PIXELS_READ: usize = 20_000_000;
/// With fewer, the scale would be uncertain by over 5%.
const MIN_PLACES: usize = 300;

/// The scatter is put down to confusion if (84th percentile − median) is over this many times
/// (median − 16th percentile). Noise is symmetric, and stars only add light.
const MIN_SKEW_RATIO: f64 = 1.15;
/// Under confusion, the noise is capped at this many times the expected noise. A threshold set from
/// the whole scatter would lose most stars of a crowded field.
const MAX_NOISE_EXCESS: f64 = 2.0;

/// The rms of a filter, over that of independent pixels with the stated variance.
#[derive(Clone, Copy)]
pub(super) struct NoiseScale {
    /// From noise alone.
    pub noise: f64,
    /// From noise and faint stars.
    pub scatter: f64,
}

impl NoiseScale {
    pub fn unconfused(scale: f64) -> Self {
        Self { noise: scale, scatter: scale }
    }

    /// The scale for a source with this `share` of its variance from the typical sky. Confusion
    /// applies to that share only, since it does not grow with the source's photon noise.
    pub fn with_sky_share(self, share: f64) -> f64 {
        (self.noise.powi(2) * (1.0 - share) + self.scatter.powi(2) * share).sqrt()
    }
}

/// Places at which to try filters.
pub(super) struct EmptySky<'a> {
    planes: &'a Planes,
    psf: &'a Psf,
    places: Vec<[isize; 2]>,
    /// Lone objects so faint that they may be peaks of the noise, and an index of them. Their light
    /// is put back, or a low threshold would lower the noise that it is measured in.
    noise_peaks: (Vec<Object>, Neighbours),
    assumed: f64,
    /// Whether sources cover most of the image. Subtracting their fits then hides the skew, so
    /// confusion is assumed.
    pub is_crowded: bool,
}

impl<'a> EmptySky<'a> {
    /// `assumed` is the expected scale, which is also used if the image is too small to measure it.
    pub fn new(planes: &'a Planes, psf: &'a Psf, objects: &[Object], assumed: f64) -> Self {
        let sparse = (planes.size.area() as f64 / MAX_PLACES as f64).sqrt().ceil();
        let step = sparse.max(0.7 * psf.observed_fwhm()) as usize;
        let axis = |length: usize| (step / 2..length).step_by(step).map(|i| i as isize);
        let all: Vec<[isize; 2]> = axis(planes.size.height)
            .flat_map(|y| axis(planes.size.width).map(move |x| [x, y]))
            .filter(|&[x, y]| planes.view().at(x, y).is_finite())
            .filter(|place| planes.overstated.nearest(place.map(|at| at as f64)) == 0.0)
            .collect();
        // Avoid only objects over 5σ. Fainter ones may be noise peaks, and leaving those out would
        // bias the noise low.
        let is_faint = |own: &Object| !own.is_forced && own.flux < 5.0 * assumed * own.errors[0];
        let lattice = Size::new(axis(planes.size.width).count(), axis(planes.size.height).count());
        let mut is_covered = vec![false; lattice.area()];
        for object in objects.iter().filter(|own| !is_faint(own)) {
            let centre = object.centre.map(|at| (at - (step / 2) as f64) / step as f64);
            let radius = 2.0 * object.psf.fwhm / step as f64;
            for (i, j) in lattice.around(centre, radius).pixels() {
                is_covered[j * lattice.width + i] |=
                    distance([i as f64, j as f64], centre) <= radius;
            }
        }
        let is_empty = |[x, y]: &[isize; 2]| {
            !is_covered[*y as usize / step * lattice.width + *x as usize / step]
        };
        let empty = Vec::from_iter(all.iter().copied().filter(is_empty));
        let is_crowded = 2 * empty.len() < all.len();
        let is_lone = |own: &Object| own.flags & flags::BLENDED == 0;
        let peaks =
            Vec::from_iter(objects.iter().copied().filter(|own| is_faint(own) && is_lone(own)));
        let (index, places) = (
            Neighbours::of(&peaks, psf.reach()),
            if empty.len() >= MIN_PLACES { empty } else { all },
        );
        Self { planes, psf, places, noise_peaks: (peaks, index), assumed, is_crowded }
    }

    /// The median variance of a pixel.
    pub fn variance(&self) -> f64 {
        let planes = self.planes;
        let at =
            |&[x, y]: &[isize; 2]| planes.variance[y as usize * planes.size.width + x as usize];
        stats::median(&mut Vec::from_iter(self.places.iter().map(at))).unwrap_or(f64::INFINITY)
    }

    pub fn noise_scale(&self, kernel: &Kernel) -> NoiseScale {
        self.scale_of(kernel.area(), self.assumed, |place| self.snr(kernel, place))
    }

    pub fn filter_scale(&self, filter: &Filter) -> NoiseScale {
        let snr = |place| filter.blend(place, |kernel| self.snr(kernel, place));
        self.scale_of(filter.typical().area(), self.assumed, snr)
    }

    /// For an image of the same sky that is filtered already. As much of its scatter is put down to
    /// noise as of that of the `filter`.
    pub fn image_scale(&self, image: View<'_>, filter: NoiseScale) -> NoiseScale {
        let scatter = self.scale_of(1, 1.0, |[x, y]| image.at(x, y).into()).scatter;
        NoiseScale { noise: scatter * filter.noise / filter.scatter, scatter }
    }

    fn snr(&self, kernel: &Kernel, place: [isize; 2]) -> f64 {
        let ((peaks, index), reach) = (&self.noise_peaks, kernel.radius + self.psf.observed_fwhm());
        let near =
            Vec::from_iter(index.within(place.map(|at| at as f64), reach).map(|own| &peaks[own]));
        if near.is_empty() {
            return kernel.residual_snr_at(self.planes, place);
        }
        let light = |position, residual| {
            residual + near.iter().map(|own| own.light(self.psf, position)).sum::<f64>()
        };
        kernel.snr_at(self.planes, place, light)
    }

    /// `snr` reads this `area` at a place, and is `expected` to scatter by so much.
    fn scale_of(&self, area: usize, expected: f64, snr: impl Fn([isize; 2]) -> f64) -> NoiseScale {
        let wanted = (MAX_PIXELS_READ / area).max(2 * MIN_PLACES);
        let places = self.places.iter().step_by(self.places.len().div_ceil(wanted).max(1));
        let mut values =
            Vec::from_iter(places.map(|&place| snr(place)).filter(|own| own.is_finite()));
        let measured = (values.len() >= MIN_PLACES).then(|| clipped_sigma(&mut values)).flatten();
        // Far less than is expected means an image without noise.
        match measured.filter(|&(scatter, _)| scatter > 0.1 * expected) {
            Some((scatter, is_skewed)) if is_skewed || self.is_crowded => {
                NoiseScale { noise: scatter.min(MAX_NOISE_EXCESS * expected), scatter }
            }
            Some((scatter, _)) => NoiseScale::unconfused(scatter),
            None => NoiseScale::unconfused(expected),
        }
    }
}

/// The σ of the Gaussian core of `values` by sigma clipping, and whether they are skewed upward.
fn clipped_sigma(values: &mut [f64]) -> Option<(f64, bool)> {
    /// Cuts off the tail from faint stars, and keeps 98.8% of Gaussian noise.
    const CLIP_SIGMA: f64 = 2.5;
    /// The rms of a unit Gaussian that is clipped there.
    const CLIPPED_RMS: f64 = 0.954_6;
    let middle = stats::median(values)?;
    let mut sigma = middle - stats::quantile(values, 0.1587)?;
    let is_skewed = stats::quantile(values, 0.8413)? - middle > MIN_SKEW_RATIO * sigma;
    for _ in 0..4 {
        let kept =
            values.iter().map(|value| value - middle).filter(|d| d.abs() <= CLIP_SIGMA * sigma);
        let (sum, count) = kept.fold((0.0, 0.0), |(sum, count), d| (sum + d * d, count + 1.0));
        sigma = f64::sqrt(sum / count) / CLIPPED_RMS;
    }
    Some((sigma, is_skewed))
}
