//! Chooses the star's brightness from the S/N that it should have in the stack.

use crate::model::validate;
use crate::psf::noise_area;
use crate::{Error, Frame, Limit, Optimiser, Options, optimise};

/// The search stops when |ln(S/N ÷ target)| is under this, that is, within 0.1%.
const LN_SNR_TOLERANCE: f64 = 1e-3;
/// A target that is not met in this many steps is reported as unreachable.
const MAX_SECANT_STEPS: usize = 30;
/// A floor on d ln(S/N) / d ln(flux). It bounds the secant step where flat-field and PSF errors
/// make the S/N level off.
const MIN_LOG_SLOPE: f64 = 0.05;

/// The factor on every frame's flux for which [`optimise`] reports `snr`, to within 0.1%.
pub fn flux_factor_for_snr(frames: &[Frame], options: &Options, snr: f64) -> Result<f64, Error> {
    validate(frames, options)?;
    if !(1e-6..=1e6).contains(&snr) {
        return Err(Error::BadOption { name: "S/N", value: snr, requirement: "from 1e-6 to 1e6" });
    }
    let options = Options { optimiser: Optimiser::Lbfgs, ..options.clone() };
    let ln_snr_ratio = |factor: f64| {
        let scaled: Vec<_> = frames.iter().map(|f| Frame { flux: f.flux * factor, ..*f }).collect();
        optimise(&scaled, &options).map(|solution| (solution.snr / snr).ln())
    };

    // The secant method on ln(S/N) against ln(flux). The slope falls from 1, where sky noise
    // dominates, to ½, where photon noise does.
    let mut factor = first_guess(frames, options.limit, snr);
    let mut residual = ln_snr_ratio(factor)?;
    let mut slope = 1.0;
    for _ in 0..MAX_SECANT_STEPS {
        if residual.abs() < LN_SNR_TOLERANCE {
            return Ok(factor);
        }
        let step = -residual / slope;
        factor *= step.exp();
        // The frames were valid, so an error means that the scaled flux is out of range.
        let Ok(next_residual) = ln_snr_ratio(factor) else { break };
        slope = ((next_residual - residual) / step).clamp(MIN_LOG_SLOPE, 1.0);
        residual = next_residual;
    }
    Err(Error::UnreachableSnr { snr })
}

/// The factor if each frame had its own matched filter and only one kind of noise.
///
/// With sky noise, (S/N)² = Σ I² / (v (4πσ² + 1)). With no sky, (S/N)² = Σ I g, the electrons.
fn first_guess(frames: &[Frame], limit: Limit, snr: f64) -> f64 {
    let total = |term: fn(&Frame) -> f64| {
        let mut terms: Vec<f64> = frames.iter().map(term).collect();
        // Sorted, so that the sum rounds alike for any order of the frames.
        terms.sort_by(f64::total_cmp);
        terms.iter().sum::<f64>()
    };
    if limit == Limit::ZeroSky {
        return snr * snr / total(|f| f.flux * f.gain.unwrap_or(0.0));
    }
    snr / total(|f| f.flux / f.sky_variance * f.flux / noise_area(f.sigma)).sqrt()
}
