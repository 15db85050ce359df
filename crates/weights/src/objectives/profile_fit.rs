//! ALLSTAR's profile-fitting photometry (§4.3).

use ndarray::Zip;

use super::measurement::{Measurement, Reach, Snr, SnrOfWeights};
use crate::Limit;
use crate::grid::{Exposures, Grid};
use crate::model::{Model, Noise};

/// The fit reaches to one FWHM.
pub const MEASUREMENT: Measurement =
    Measurement { prepare, reach: Reach::FollowsFwhm { per_fwhm: 1.0, least: 0.0 } };

/// Equation 14: √Σ S²/(V + E).
fn prepare(model: &Model, radius: f64, offset: f64) -> SnrOfWeights<'_> {
    let grid = Grid::new(radius, offset);
    let exposures = Exposures::new(grid.star(&model.profiles, offset), noise_with_errors(model));
    Box::new(move |u| {
        let signal = exposures.signal(u);
        // With no sky, a pixel far from the star has neither signal nor variance.
        let ratio = Zip::from(&signal)
            .and(&exposures.variance(u))
            .map_collect(|signal, &variance| if variance > 0.0 { signal / variance } else { 0.0 });
        let snr2 = grid.sum(&(signal * &ratio));

        let by_signal = &ratio * &grid.count / snr2;
        let by_variance = &by_signal * &ratio / -2.0;
        Snr { value: snr2.sqrt(), gradient: exposures.gradient(u, &by_signal, &by_variance) }
    })
}

/// V + E, with Stetson's E = [e_f (P + B)]² + [e_p P/σ⁴]² expanded in powers of P.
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
