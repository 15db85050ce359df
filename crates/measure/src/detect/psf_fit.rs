//! Fits a multi-Gaussian PSF to samples, by linear least squares with a ridge prior.
//!
//! The Gaussians have fixed widths in a geometric series, so only their fluxes and the ellipticity
//! are unknown.

use nalgebra::{SMatrix, SVector};
use ndarray::ArrayView2;
use pixels::FWHM_PER_SIGMA;

use super::error::Error;
use super::psf::{Component, Psf};

/// The ratio of each Gaussian's σ to that of the one before.
const WIDTH_RATIO: f64 = 1.3;
/// The number of Gaussians. They span 0.6 to 4.8 times the star's σ, from its core to its wings.
const COMPONENTS: usize = 9;
/// The index of the Gaussian that has the star's own width.
const CORE_COMPONENT: usize = 2;
/// A Gaussian narrower than the star is left out unless its variance passes this, since it would be
/// undersampled.
const MIN_VARIANCE_PX2: f64 = 0.3;
/// The unknowns: the flux of each Gaussian, and the changes of the two ellipticity components.
const TERMS: usize = COMPONENTS + 2;
/// The greatest √(e₁² + e₂²), which is an axis ratio of 2.
const MAX_STRETCH: f64 = 0.6;

/// The light that a star of unit flux has in one pixel.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub offset: [f64; 2],
    pub value: f64,
    /// The inverse of its variance.
    pub weight: f64,
}

impl Psf {
    /// The PSF that `image` shows about its middle pixel, with `fwhm` as for [`Psf::gaussian`].
    pub fn from_image(image: ArrayView2<'_, f32>, fwhm: f64) -> Result<Self, Error> {
        let (rows, columns) = image.dim();
        let total: f64 = image.iter().map(|&value| f64::from(value)).sum();
        if rows % 2 == 0 || columns % 2 == 0 || !total.is_finite() || total <= 0.0 {
            return Err(Error::BadPsf);
        }
        let mut psf = Self::gaussian(fwhm)?;
        let weight = (1e-4 * psf.peak()).powi(-2);
        let sample = |((y, x), &value): ((usize, usize), &f32)| Sample {
            offset: [x as f64 - (columns / 2) as f64, y as f64 - (rows / 2) as f64],
            value: f64::from(value) / total,
            weight,
        };
        let samples: Vec<Sample> = image.indexed_iter().map(sample).collect();
        for _ in 0..2 {
            let (components, stretch) = fit(&psf, samples.iter().copied()).ok_or(Error::BadPsf)?;
            psf = Self::new(components, stretch, fwhm);
        }
        if psf.peak() > 0.0 { Ok(psf) } else { Err(Error::BadPsf) }
    }
}

/// The components and the stretch that fit `samples`, starting from `start`.
///
/// The stretch takes one Gauss-Newton step. Where the samples do not constrain the fit, the prior
/// holds it to a single Gaussian with the width and stretch of `start`.
pub(super) fn fit(
    start: &Psf,
    samples: impl Iterator<Item = Sample>,
) -> Option<(Vec<Component>, [f64; 2])> {
    let core_variance = (start.observed_fwhm() / FWHM_PER_SIGMA).powi(2);
    let basis: [Component; COMPONENTS] = std::array::from_fn(|k| {
        let variance = core_variance * WIDTH_RATIO.powi(2 * (k as i32 - CORE_COMPONENT as i32));
        Component { flux: f64::from(k >= CORE_COMPONENT || variance > MIN_VARIANCE_PX2), variance }
    });
    // The ridge prior's inverse variance: each term has σ ≈ 0.3 about its value for a single
    // Gaussian.
    const PRIOR_WEIGHT: f64 = 10.0;
    let mut normal = SMatrix::<f64, TERMS, TERMS>::identity() * PRIOR_WEIGHT;
    let mut target = SVector::<f64, TERMS>::zeros();
    target[CORE_COMPONENT] = PRIOR_WEIGHT;
    for Sample { offset: offset @ [x, y], value, weight } in samples {
        let r2 = start.r2(offset);
        let slope = start.radial(r2).1;
        let terms = SVector::<f64, TERMS>::from_fn(|term, _| match term.checked_sub(COMPONENTS) {
            None => basis[term].at(r2),
            Some(0) => slope * (x * x - y * y),
            Some(_) => slope * 2.0 * x * y,
        });
        normal.ger(weight, &terms, &terms, 1.0);
        target.axpy(weight * value, &terms, 1.0);
    }
    let best = normal.cholesky()?.solve(&target);
    let components = (basis.iter().zip(&best))
        .map(|(part, flux)| Component { flux: part.flux * flux, ..*part })
        .collect();
    let stretch = [0, 1].map(|k| start.stretch()[k] + best[COMPONENTS + k]);
    let excess = (stretch[0].hypot(stretch[1]) / MAX_STRETCH).max(1.0);
    best.iter().all(|term| term.is_finite()).then(|| (components, stretch.map(|e| e / excess)))
}
