//! Scores weights: chooses the radius, applies the centring, and evaluates the objective's S/N.

use crate::line_search;
use crate::model::Model;
use crate::objectives::{self, Measurement, RadiusRule, Snr, SnrOfWeights, rules};
use crate::per_frame::PerFrame;
use crate::{Centring, Radius};

/// The radius that counts as the whole star, in σ. A Gaussian has under 10⁻⁸ of its ΣS² beyond it.
const WHOLE_STAR_RADIUS_SIGMA: f64 = 4.5;

/// The S/N and FWHM of the star in a stack of given weights.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Score {
    /// The star's S/N in the stack, by the objective's measurement.
    pub snr: f64,
    /// FWHM of the source in the stack, in pixels, before integration over the pixel.
    pub fwhm: f64,
    /// The measurement's radius in pixels. The matched filter has none.
    pub radius: Option<f64>,
}

/// The objective of a model's options, applied to that model.
pub struct Scorer<'a> {
    pub model: &'a Model,
    measurement: Measurement,
    /// The radius that the user's choice fixes for all weights, in pixels.
    given_radius: Option<f64>,
}

impl<'a> Scorer<'a> {
    pub fn new(model: &'a Model) -> Self {
        let (measurement, _) = objectives::definition(model.options.objective);
        let mut scorer = Self { model, measurement, given_radius: None };
        scorer.given_radius = match (scorer.measurement.radius_rule, model.options.radius) {
            (RadiusRule::Unbounded, _) | (_, Radius::Auto) => None,
            (_, Radius::Constant) => scorer.radius_for(&rules::equal(model)),
            (_, Radius::Pixels(pixels)) => Some(pixels),
        };
        scorer
    }

    /// How the radius depends on the weights. None if the user's choice fixes it.
    pub fn free_radius_rule(&self) -> Option<RadiusRule> {
        self.given_radius.is_none().then_some(self.measurement.radius_rule)
    }

    pub fn score(&self, u: &PerFrame) -> Score {
        let radius = self.radius_for(u);
        Score { snr: self.at_radius(radius)(u).value, fwhm: self.model.profiles.fwhm(u), radius }
    }

    /// The S/N within a fixed radius, or of the whole star.
    pub fn at_radius(&self, radius: Option<f64>) -> SnrOfWeights<'a> {
        let radius = radius.unwrap_or_else(|| self.whole_star_radius());
        let at_offset = |offset| (self.measurement.prepare)(self.model, radius, offset);
        match self.model.options.centring {
            Centring::Centre => at_offset(0.0),
            Centring::Corner => at_offset(0.5),
            Centring::Average => mean_of(at_offset(0.0), at_offset(0.5)),
        }
    }

    fn radius_for(&self, u: &PerFrame) -> Option<f64> {
        let profiles = &self.model.profiles;
        self.given_radius.or_else(|| match self.measurement.radius_rule {
            RadiusRule::Unbounded => None,
            RadiusRule::FollowsFwhm { per_fwhm, min_radius } => {
                Some(min_radius.max(per_fwhm * profiles.fwhm(u)))
            }
            RadiusRule::Optimised => {
                let snr = |radius| self.at_radius(Some(radius))(u).value;
                Some(line_search::maximum(snr, profiles.sigma_range().0, self.whole_star_radius()))
            }
        })
    }

    fn whole_star_radius(&self) -> f64 {
        // 1.5 pixels more take in all four pixels that share a narrow star on a corner.
        WHOLE_STAR_RADIUS_SIGMA * self.model.profiles.sigma_range().1 + 1.5
    }
}

/// The mean of two S/N functions. The gradients are logarithmic, so each is weighted by its S/N.
fn mean_of<'a>(first: SnrOfWeights<'a>, second: SnrOfWeights<'a>) -> SnrOfWeights<'a> {
    Box::new(move |u| {
        let (a, b) = (first(u), second(u));
        let sum = a.value + b.value;
        Snr { value: sum / 2.0, gradient: (a.gradient * a.value + b.gradient * b.value) / sum }
    })
}
