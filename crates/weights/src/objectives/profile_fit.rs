//! ALLSTAR's profile-fitting photometry (§4.3).

use ndarray::Zip;

use super::measurement::{Measurement, RadiusRule, Snr, SnrOfWeights};
use crate::Limit;
use crate::grid::{Grid, NoisyStar};
use crate::model::{Model, Noise};

/// The fit reaches to one FWHM.
pub const MEASUREMENT: Measurement = Measurement {
    prepare,
    radius_rule: RadiusRule::FollowsFwhm { per_fwhm: 1.0, min_radius: 0.0 },
};

/// Equation 14: √Σ S²/(V + E).
fn prepare(model: &Model, radius: f64, offset: f64) -> SnrOfWeights<'_> {
    let grid = Grid::new(radius, offset);
    let star = NoisyStar::new(grid.star(&model.profiles, offset), noise_with_errors(model));
    Box::new(move |u| {
        let signal = star.signal(u);
        // With no sky, a pixel far from the star has neither signal nor variance.
        let ratio = Zip::from(&signal)
            .and(&star.variance(u))
            .map_collect(|signal, &variance| if variance > 0.0 { signal / variance } else { 0.0 });
        let snr2 = grid.sum(&(signal * &ratio));

        let by_signal = &ratio * &grid.multiplicity / snr2;
        let by_variance = &by_signal * &ratio / -2.0;
        Snr { value: snr2.sqrt(), gradient: star.gradient(u, &by_signal, &by_variance) }
    })
}

/// V + E, with Stetson's E = [e_f (P + B)]² + [e_p P/σ⁴]² expanded in powers of the star's light P.
/// B is the sky, e_f the flat-field error and e_p the PSF interpolation error.
fn noise_with_errors(model: &Model) -> Noise {
    let Model { noise, sky, copies, options, profiles } = model;
    let flat = options.flat_error.powi(2) / copies;
    let psf = profiles.core_sigma().mapv(|sigma| (options.psf_error / sigma.powi(4)).powi(2));
    let constant = &noise.constant + &flat * sky * sky;
    if options.limit == Limit::ZeroFlux {
        return Noise { constant, ..noise.clone() };
    }
    Noise {
        constant,
        linear: &noise.linear + 2.0 * &flat * sky,
        quadratic: Some(flat + psf / copies),
    }
}
