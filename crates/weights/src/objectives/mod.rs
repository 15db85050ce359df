//! The objectives, one to a file.
//!
//! To add one, write its [`Measurement`], name it in [`Objective`] and list it in [`definition`].

mod aperture;
mod daofind;
mod linear_filter;
mod matched_filter;
mod measurement;
mod profile_fit;
pub mod rules;

pub use measurement::{Measurement, RadiusRule, Snr, SnrOfWeights};

use crate::Objective;
use crate::model::Model;
use crate::per_frame::PerFrame;

/// Weights in closed form, in any normalisation.
pub type Rule = fn(&Model) -> PerFrame;

/// The measurement that scores an objective's weights, and their closed-form rule if there is one.
pub fn definition(objective: Objective) -> (Measurement, Option<Rule>) {
    match objective {
        Objective::MatchedFilter => (matched_filter::MEASUREMENT, None),
        Objective::Daofind => (daofind::MEASUREMENT, None),
        Objective::Aperture => (aperture::MEASUREMENT, None),
        Objective::ProfileFit => (profile_fit::MEASUREMENT, None),
        Objective::Empirical => (matched_filter::MEASUREMENT, Some(rules::empirical)),
        Objective::InverseVariance => (matched_filter::MEASUREMENT, Some(rules::inverse_variance)),
        Objective::Equal => (matched_filter::MEASUREMENT, Some(rules::equal)),
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::{Frame, Options, PsfShape};

    #[test]
    fn gradients_agree_with_finite_differences() {
        let frames = [(0.7, 900.0), (1.4, 5000.0), (2.6, 20000.0)]
            .map(|(sigma, flux)| Frame::from_detector(sigma, 300.0, flux, 2.0, 6.0));
        let options = Options { psf: PsfShape::TwoGaussian, ..Options::default() };
        let model = Model::new(&frames, &[&[0], &[1], &[2]], &options);
        let u = array![0.2, 0.5, 0.3];
        for &objective in Objective::ALL {
            for offset in [0.0, 0.5] {
                let snr = (definition(objective).0.prepare)(&model, 3.2, offset);
                for (frame, exact) in snr(&u).gradient.into_iter().enumerate() {
                    let nudged = |step: f64| {
                        let mut u = u.clone();
                        u[frame] += step;
                        snr(&u).value.ln()
                    };
                    let numerical = (nudged(1e-5) - nudged(-1e-5)) / 2e-5;
                    assert!((exact - numerical).abs() < 1e-6, "{objective}: {exact}, {numerical}");
                }
            }
        }
    }
}
