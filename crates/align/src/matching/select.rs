//! Chooses the simplest model that the residuals support.

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::least_squares::{PolynomialFit, Tie, chi_square, shift, similarity, term_count};
use crate::transform::{Model, Transform};

/// How seldom noise alone may pass for a term that a model lacks.
const SIGNIFICANCE: f64 = 1e-3;
const HIGHEST_ORDER: usize = 5;

/// A fitted model.
pub(super) struct Choice {
    pub transform: Transform,
    /// How many pairs it takes to fix the model: half its free parameters.
    pub freedom: usize,
    chi_square: f64,
    /// Whether it fits significantly better than the identity.
    pub moves: bool,
}

pub(super) struct Selector<'a> {
    pub ties: &'a [Tie],
    pub mirrored: bool,
    pub guess: Option<&'a Transform>,
    /// Points of the reference at which the model must hold.
    pub domain: &'a [[f64; 2]],
}

impl Selector<'_> {
    pub fn choose(&self) -> Choice {
        let mut best = self.rate(shift(self.ties), 1);
        if let Some(transform) = similarity(self.ties, self.mirrored) {
            best = self.better(best, self.rate(transform, 2));
        }
        for order in 1..=HIGHEST_ORDER {
            // Radial distortion has odd orders only, so one order that does not help ends nothing.
            if order > 3 && best.freedom < term_count(order - 2) {
                break;
            }
            let Some(transform) = self.polynomial(order) else { break };
            best = self.better(best, self.rate(transform, term_count(order)));
        }
        if let Some(corrected) = self.corrected_guess() {
            best = self.better(corrected, best);
        }
        best.moves = self.is_gain(&self.rate(Transform::identity(), 0), &best);
        best
    }

    /// The guess with a shift or a turn after it. It may know distortion that the stars are too
    /// few to show.
    fn corrected_guess(&self) -> Option<Choice> {
        let guess = self.guess.filter(|guess| guess.model() >= Model::Affine)?;
        let ties: Vec<_> =
            self.ties.iter().map(|tie| Tie { from: guess.apply(tie.from), ..*tie }).collect();
        let turned = self.rate(guess.then(&similarity(&ties, false)?), 2);
        Some(self.better(self.rate(guess.then(&shift(&ties)), 1), turned))
    }

    /// None if the stars are too few, or too bunched to hold it over the whole domain.
    fn polynomial(&self, order: usize) -> Option<Transform> {
        /// The error allowed anywhere, in units of one star's.
        const LARGEST_ERROR: f64 = 5.0;
        let pairs_per_term = if order == 1 { 2 } else { 3 };
        if self.ties.len() < pairs_per_term * term_count(order) {
            return None;
        }
        let fit = PolynomialFit::new(self.ties, order)?;
        let weight = self.ties.iter().map(|tie| tie.weight).sum::<f64>() / self.ties.len() as f64;
        let is_held = |&point| weight * fit.variance_at(point) <= LARGEST_ERROR.powi(2);
        self.domain.iter().all(is_held).then_some(fit.transform)
    }

    fn rate(&self, transform: Transform, freedom: usize) -> Choice {
        Choice { chi_square: chi_square(self.ties, &transform), transform, freedom, moves: true }
    }

    /// The model with more freedom if it earns it; between equals, the one that fits better.
    fn better(&self, a: Choice, b: Choice) -> Choice {
        let [simple, rich] = if a.freedom <= b.freedom { [a, b] } else { [b, a] };
        let rich_wins = match rich.freedom - simple.freedom {
            0 => rich.chi_square < simple.chi_square,
            _ => self.is_gain(&simple, &rich),
        };
        if rich_wins { rich } else { simple }
    }

    /// The F test. The stated errors count as a few residuals, which steadies it for few stars.
    fn is_gain(&self, simple: &Choice, rich: &Choice) -> bool {
        const PRIOR: f64 = 4.0;
        let added = 2.0 * (rich.freedom - simple.freedom) as f64;
        let left = 2.0 * (self.ties.len() - rich.freedom) as f64 + PRIOR;
        let ratio =
            (simple.chi_square - rich.chi_square) / added / ((rich.chi_square + PRIOR) / left);
        let is_rare = |f: FisherSnedecor| ratio > 1e9 || f.sf(ratio) < SIGNIFICANCE;
        ratio > 1.0 && FisherSnedecor::new(added, left).is_ok_and(is_rare)
    }
}
