//! PSF matching: predicts a frame of any seeing from the estimate and its wavelet details.
//!
//! A Gaussian and a Moffat star are drawn with each frame's seeing, and go through the same trimmed
//! mean and wavelet transform as the real pixels. For each frame, ridge regression finds the mix
//! that minimises
//!
//! ```text
//! Σ over pixels (frame's star − trimmed star − Σ mixₖ · detailₖ)²
//! ```
//!
//! The largest residuals of that fit set the frame's tolerance.

use std::array::from_fn;

use nalgebra::{Matrix3, Vector3};
use pixels::{FWHM_PER_SIGMA, PIXEL_VARIANCE, Rect};

use super::wavelets::{SCALES, WaveletDetails, thresholding_error};
use crate::frame::StarShape;
use crate::lanes::{LANES, runs};
use crate::ring::Ring;
use crate::trimmer::{Trimmer, Trimming};

/// The model star's image. Only one quadrant is fitted, but the smoothing needs the whole star.
const STAMP: Rect = Rect::new(0, 0, 2 * LANES, 2 * LANES);
/// The least tolerance on a star's core, as a share of its positive detail. Real stars are neither
/// Gaussian nor Moffat, so the models' residuals alone would be too tight.
const CORE_TOLERANCE_FLOOR: f32 = 0.15;
/// The same on its wings, as a share of the negative detail.
const WING_TOLERANCE_FLOOR: f32 = 0.4;
/// Flux scales and flat fields differ between frames by up to this share of the signal.
const FLUX_SCALE_TOLERANCE: f32 = 0.05;
/// The flank of an undersampled star changes by this many times its [`aliasing`], as a share of
/// itself, with where the star falls between the pixels.
const FLANK_ERROR_PER_ALIASING: f32 = 5.0;
/// The ridge penalty, as a share of the normal matrix's diagonal. The three details are nearly
/// collinear, and without it would cancel each other with large coefficients.
const RIDGE_FACTOR: f32 = 0.003;

/// The prediction for one frame, and how far it may be wrong.
#[derive(Clone, Copy, Debug)]
pub(super) struct PsfMatch {
    /// The prediction is the estimate plus these multiples of its details, finest first.
    pub mix: [f32; SCALES],
    /// Tolerance for each unit of the estimate: errors of flux scale and flat field, and trailing.
    pub signal_tolerance: f32,
    /// Tolerance for each unit of [`WaveletDetails::cores`].
    pub core_tolerance: f32,
    /// Tolerance for each unit of [`WaveletDetails::wings`].
    pub wing_tolerance: f32,
    /// Tolerance on a star for each unit of the estimate's rms, which hides its finer details.
    pub noise_tolerance: f32,
}

/// One pixel of a model star.
struct StarPixel {
    /// The frame's value minus the estimate's.
    difference: f32,
    details: Vector3<f32>,
    cores: f32,
    wings: f32,
}

/// Fits every frame's match, for wavelets whose finest taps are `spacing` pixels apart.
pub(super) fn fit(
    frames: &[StarShape],
    trimmer: &mut Trimmer,
    by: &Trimming,
    spacing: usize,
) -> Vec<PsfMatch> {
    // Each frame's star sigma, with the pixel's own width added, in units of the spacing.
    let widths: Vec<f32> = (frames.iter())
        .map(|frame| ((frame.sigma.powi(2) + PIXEL_VARIANCE).sqrt() / spacing as f64) as f32)
        .collect();
    let models = [gaussian, moffat].map(|profile| ModelStar::new(profile, &widths, trimmer, by));
    let fit_frame = |(index, frame): (usize, &StarShape)| {
        let points: Vec<StarPixel> = models.iter().flat_map(|model| model.points(index)).collect();
        let (mut fitted, aliased) = (fit_frame(&points, frame.error as f32), aliasing(frame.sigma));
        fitted.signal_tolerance += FLANK_ERROR_PER_ALIASING * aliased;
        fitted.core_tolerance += aliased;
        fitted.wing_tolerance += FLANK_ERROR_PER_ALIASING * aliased;
        fitted
    };
    frames.iter().enumerate().map(fit_frame).collect()
}

/// The amplitude that a star of this `sigma` has left at the pixels' Nyquist frequency.
fn aliasing(sigma: f64) -> f32 {
    (-0.5 * std::f64::consts::PI.powi(2) * (sigma * sigma + PIXEL_VARIANCE)).exp() as f32
}

/// Solves (DᵀD + λ diag DᵀD) mix = Dᵀ difference, where D holds the details of `points`.
fn fit_frame(points: &[StarPixel], shape_error: f32) -> PsfMatch {
    let normal: Matrix3<f32> = points.iter().map(|p| p.details * p.details.transpose()).sum();
    let projected: Vector3<f32> = points.iter().map(|p| p.details * p.difference).sum();
    let damped = normal + Matrix3::from_diagonal(&normal.diagonal()) * RIDGE_FACTOR;
    let mix = damped.try_inverse().map_or(Vector3::zeros(), |inverse| inverse * projected);

    // `core` and `wing` are the multiples of the details that cover the fit's worst residual on
    // each. Wings under 10⁻⁴ of the peak are left out, since they would divide by nearly 0.
    let missed = |p: &StarPixel| (p.difference - mix.dot(&p.details)).abs();
    let on_cores = points.iter().filter(|p| p.cores > p.wings);
    let core = on_cores.map(|p| missed(p) / (p.cores + p.wings)).fold(0.0, f32::max);
    let peak = points.iter().map(|p| p.cores).fold(0.0, f32::max);
    let on_wings = points.iter().filter(|p| p.wings > 1e-4 * peak);
    let wing = on_wings.map(|p| (missed(p) - core * p.cores) / p.wings).fold(0.0, f32::max);
    // The more a prediction adds to the estimate, the more it rests on the measured seeing.
    let seeing_error = 0.1 * mix.abs().max();
    PsfMatch {
        mix: mix.into(),
        // The ends of a trailed star lie between core and wings, where the details are near zero.
        signal_tolerance: FLUX_SCALE_TOLERANCE + (5.0 * shape_error * shape_error).min(0.5),
        core_tolerance: core + CORE_TOLERANCE_FLOOR + seeing_error + shape_error,
        wing_tolerance: wing.min(8.0) + WING_TOLERANCE_FLOOR + seeing_error + 3.0 * shape_error,
        noise_tolerance: thresholding_error(mix.into()),
    }
}

/// The surface brightness of a star of unit flux, given the squared radius and the Gaussian sigma.
type Profile = fn(f32, f32) -> f32;

fn gaussian(r2: f32, sigma: f32) -> f32 {
    (-0.5 * r2 / (sigma * sigma)).exp() / (std::f32::consts::TAU * sigma * sigma)
}

/// β = 3, with the same FWHM as the Gaussian.
fn moffat(r2: f32, sigma: f32) -> f32 {
    const CUBE_ROOT_OF_2: f32 = 1.259_921_1;
    let alpha2 = (0.5 * FWHM_PER_SIGMA as f32 * sigma).powi(2) / (CUBE_ROOT_OF_2 - 1.0);
    2.0 / (std::f32::consts::PI * alpha2) * (1.0 + r2 / alpha2).powi(-3)
}

/// A model star as the robust estimate shows it.
struct ModelStar {
    /// One quadrant of the star in each frame, by distance from its centre along y and along x.
    quadrants: Vec<[[f32; Self::CENTRE + 1]; Self::CENTRE + 1]>,
    clipped: Ring,
    details: WaveletDetails,
}

impl ModelStar {
    const CENTRE: usize = STAMP.width / 2;

    fn new(profile: Profile, widths: &[f32], trimmer: &mut Trimmer, by: &Trimming) -> Self {
        let quadrant =
            |&width: &f32| from_fn(|y| from_fn(|x| profile((x * x + y * y) as f32, width)));
        let quadrants: Vec<[[f32; Self::CENTRE + 1]; Self::CENTRE + 1]> =
            widths.iter().map(quadrant).collect();
        let mut clipped = Ring::default();
        clipped.cover(STAMP.columns(), STAMP.height);
        for (x, y) in STAMP.rows().flat_map(|y| runs(STAMP).map(move |x| (x, y))) {
            for (samples, quadrant) in trimmer.samples.iter_mut().zip(&quadrants) {
                let row = &quadrant[y.abs_diff(Self::CENTRE)];
                *samples = from_fn(|i| row[(x + i).abs_diff(Self::CENTRE)]);
            }
            clipped.runs_mut(y)[x / LANES] = trimmer.trim(by);
        }
        let mut details = WaveletDetails::default();
        details.start(STAMP, 0, STAMP.height, 1);
        details.split_to(&clipped, STAMP.height, |_| |_| 0.0);
        Self { quadrants, clipped, details }
    }

    /// The pixels of one quadrant, against the star of one `frame`.
    fn points(&self, frame: usize) -> impl Iterator<Item = StarPixel> {
        let quadrant = || Self::CENTRE..STAMP.width - 2;
        quadrant().flat_map(move |y| quadrant().map(move |x| (x, y))).map(move |(x, y)| StarPixel {
            difference: self.quadrants[frame][y - Self::CENTRE][x - Self::CENTRE]
                - self.clipped.at(x, y),
            details: self.details.scales.each_ref().map(|scale| scale.at(x, y)).into(),
            cores: self.details.cores.at(x, y),
            wings: self.details.wings.at(x, y),
        })
    }
}
