//! Chooses the star's brightness from the S/N that it should have in the stack.

use std::f64::consts::PI;

use crate::model::validate;
use crate::{Error, Frame, Limit, Optimiser, Options, optimise};

const TOLERANCE: f64 = 1e-3;
const MAX_STEPS: usize = 30;
/// The flattest d ln(S/N) / d ln(flux) that a step trusts.
const LEAST_SLOPE: f64 = 0.05;

/// The factor on every frame's flux for which [`optimise`] reports `snr`, to within 0.1%.
pub fn flux_factor_for_snr(frames: &[Frame], options: &Options, snr: f64) -> Result<f64, Error> {
    validate(frames, options)?;
    if !(1e-6..=1e6).contains(&snr) {
        return Err(Error::BadOption { name: "S/N", value: snr, requirement: "from 1e-6 to 1e6" });
    }
    let options = Options { optimiser: Optimiser::Lbfgs, ..options.clone() };
    let log_miss = |factor: f64| {
        let scaled: Vec<_> = frames.iter().map(|f| Frame { flux: f.flux * factor, ..*f }).collect();
        optimise(&scaled, &options).map(|solution| (solution.snr / snr).ln())
    };

    // Secant steps in logarithms, where the slope falls from 1 (sky noise) to ½ (photon noise).
    let mut factor = first_guess(frames, options.limit, snr);
    let mut miss = log_miss(factor)?;
    let mut slope = 1.0;
    for _ in 0..MAX_STEPS {
        if miss.abs() < TOLERANCE {
            return Ok(factor);
        }
        let step = -miss / slope;
        factor *= step.exp();
        // Valid frames turn invalid only when the flux has run away.
        let Ok(next_miss) = log_miss(factor) else { break };
        slope = ((next_miss - miss) / step).clamp(LEAST_SLOPE, 1.0);
        miss = next_miss;
    }
    Err(Error::UnreachableSnr { snr })
}

/// The factor if each frame had its own matched filter, and only one kind of noise.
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
    snr / total(|f| f.flux / f.sky_variance * f.flux / (4.0 * PI * f.sigma * f.sigma + 1.0)).sqrt()
}
