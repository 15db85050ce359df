//! Chooses the simplest model that the residuals support.

use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::least_squares::{PolynomialFit, Tie, best_similarity, shift, similarity, term_count};
use crate::transform::{Model, Transform, squared_distance};

/// How seldom noise alone may pass for a term that a model lacks.
const SIGNIFICANCE: f64 = 1e-3;
const HIGHEST_ORDER: usize = 5;

/// A fitted model.
pub(super) struct Choice {
    pub transform: Transform,
    /// How many pairs it takes to fix the model: half its free parameters.
    pub freedom: usize,
    /// χ², with outliers tamed.
    misfit: f64,
    /// Whether it fits significantly better than the identity.
    pub moves: bool,
}

pub(super) struct Selector<'a> {
    pub ties: &'a [Tie],
    pub guess: Option<&'a Transform>,
    /// Points of the reference at which the model must hold.
    pub domain: &'a [[f64; 2]],
    /// The χ² that the stated errors alone lead one to expect of each coordinate.
    pub expected: f64,
}

impl Selector<'_> {
    pub fn choose(&self) -> Choice {
        let mut best = self.rate(shift(self.ties), 1);
        if let Some(transform) = best_similarity(self.ties) {
            best = self.better(best, self.rate(transform, 2));
        }
        for order in 1..=HIGHEST_ORDER {
            // Radial distortion has odd orders only, so one order that does not help ends nothing.
            if order > 3 && best.freedom < term_count(order - 2) {
                break;
            }
            if let Some(polynomial) = self.polynomial(order, &best) {
                best = self.better(best, polynomial);
            }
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

    /// None if the stars are too few, or too bunched for it to improve on `rival` over the domain.
    fn polynomial(&self, order: usize, rival: &Choice) -> Option<Choice> {
        /// The error allowed anywhere, in units of one star's.
        const LARGEST_ERROR: f64 = 5.0;
        let count = self.ties.len();
        if count < term_count(order) * if order == 1 { 2 } else { 3 } {
            return None;
        }
        let fit = PolynomialFit::new(self.ties, order)?;
        let weight = self.ties.iter().map(|tie| tie.weight).sum::<f64>() / count as f64;
        let variances: Vec<_> =
            self.domain.iter().map(|&at| weight * fit.variance_at(at)).collect();
        let choice = self.rate(fit.transform, term_count(order));
        // Mean squares, in units of one star's variance: the error that the fit brings to the
        // domain, and the error that it takes from the stars.
        let brought = variances.iter().sum::<f64>() / variances.len().max(1) as f64;
        let taken = (rival.misfit - choice.misfit) / (2 * count) as f64;
        let is_held = variances.iter().all(|&variance| variance <= LARGEST_ERROR.powi(2));
        (is_held && brought * self.noise(&choice).0 < taken).then_some(choice)
    }

    fn rate(&self, transform: Transform, freedom: usize) -> Choice {
        /// Beyond this χ² a star counts by its logarithm, so that a few cannot call for a model.
        const KNEE: f64 = 6.0;
        let misfit = |tie: &Tie| {
            let miss = squared_distance(transform.apply(tie.from), tie.to);
            let chi_square = tie.weight * miss;
            if chi_square < KNEE { chi_square } else { KNEE * (1.0 + (chi_square / KNEE).ln()) }
        };
        Choice { misfit: self.ties.iter().map(misfit).sum(), transform, freedom, moves: true }
    }

    /// The model with more freedom if it earns it; between equals, the one that fits better.
    fn better(&self, a: Choice, b: Choice) -> Choice {
        let [simple, rich] = if a.freedom <= b.freedom { [a, b] } else { [b, a] };
        let rich_wins = match rich.freedom - simple.freedom {
            0 => rich.misfit < simple.misfit,
            _ => self.is_gain(&simple, &rich),
        };
        if rich_wins { rich } else { simple }
    }

    /// The F test.
    fn is_gain(&self, simple: &Choice, rich: &Choice) -> bool {
        let added = 2.0 * (rich.freedom - simple.freedom) as f64;
        let (noise, left) = self.noise(rich);
        let ratio = (simple.misfit - rich.misfit) / added / noise;
        ratio > 1.0 && FisherSnedecor::new(added, left).is_ok_and(|f| f.sf(ratio) < SIGNIFICANCE)
    }

    /// The misfit for each degree of freedom that `choice` leaves, and their number. The stated
    /// errors count as a few more residuals, which steadies it for few stars.
    fn noise(&self, choice: &Choice) -> (f64, f64) {
        const RESIDUALS: f64 = 4.0;
        const LEAST_EXPECTED: f64 = 0.02;
        let left = 2.0 * (self.ties.len() - choice.freedom) as f64 + RESIDUALS;
        ((choice.misfit + RESIDUALS * self.expected.max(LEAST_EXPECTED)) / left, left)
    }
}
