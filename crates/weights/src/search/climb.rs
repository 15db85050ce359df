//! Climbs a smooth S/N to its nearest maximum, in the logarithms of the weights.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::neldermead::NelderMead;
use argmin::solver::quasinewton::LBFGS;

use crate::objectives::Snr;
use crate::{Optimiser, PerFrame};

/// A relative gain in S/N that is not worth another round.
pub const NEGLIGIBLE_GAIN: f64 = 1e-9;
const MAX_ROUNDS: usize = 20;
/// The most that one round changes a log-weight, which keeps trial steps from overflowing.
const MAX_LOG_STEP: f64 = 20.0;
const LBFGS_MEMORY: usize = 10;
const LBFGS_EVALUATIONS: usize = 100;

/// The weights, summing to 1, at the maximum of `snr` that lies uphill of `start`.
pub fn climb(snr: &dyn Fn(&PerFrame) -> Snr, start: &PerFrame, optimiser: Optimiser) -> PerFrame {
    let mut u = start / start.sum();
    if u.len() == 1 {
        return u;
    }
    for _ in 0..MAX_ROUNDS {
        let round = Round::new(snr, u);
        // A solver fails when rounding hides the slope or its evaluations are spent. Either way
        // the round has kept its best point, and the next one goes on from there.
        let _ = match optimiser {
            Optimiser::Lbfgs => round.lbfgs(),
            Optimiser::Simplex => round.simplex(),
        };
        let Trial { position, cost, .. } = round.trials.borrow().best.clone();
        u = round.weights_at(&position);
        if -cost < NEGLIGIBLE_GAIN {
            break;
        }
    }
    u
}

#[derive(Clone)]
struct Trial {
    position: Vec<f64>,
    /// −ln(S/N), from the start of the round.
    cost: f64,
    gradient: Vec<f64>,
}

struct Trials {
    /// Solvers ask for the cost and the gradient apart, and one evaluation gives both.
    latest: Option<Trial>,
    best: Trial,
    count: usize,
}

/// One run of a solver, over positions z with u = origin · exp(scale · z).
struct Round<'a> {
    snr: &'a dyn Fn(&PerFrame) -> Snr,
    origin: PerFrame,
    origin_snr: f64,
    /// The curvature along a log-weight is about that weight, so 1/√u evens it out.
    scale: PerFrame,
    trials: RefCell<Trials>,
}

impl<'a> Round<'a> {
    fn new(snr: &'a dyn Fn(&PerFrame) -> Snr, origin: PerFrame) -> Self {
        let least = 1e-4 / origin.len() as f64;
        let best = Trial { position: vec![0.0; origin.len()], cost: 0.0, gradient: Vec::new() };
        Self {
            snr,
            origin_snr: snr(&origin).value,
            scale: origin.mapv(|u| u.max(least).sqrt().recip()),
            origin,
            trials: RefCell::new(Trials { latest: None, best, count: 0 }),
        }
    }

    fn lbfgs(&self) -> Result<(), Error> {
        let solver = LBFGS::new(MoreThuenteLineSearch::new(), LBFGS_MEMORY)
            .with_tolerance_grad(1e-7)?
            .with_tolerance_cost(1e-13)?;
        let start = vec![0.0; self.origin.len()];
        Executor::new(self, solver).configure(|state| state.param(start)).run().map(drop)
    }

    fn simplex(&self) -> Result<(), Error> {
        let frames = self.origin.len();
        let n = frames as f64;
        let vertex = |moved| (0..frames).map(move |i| f64::from(i == moved) * 0.3 / n.sqrt());
        // Gao and Han's coefficients, which keep the simplex from collapsing in many dimensions.
        let solver = NelderMead::new((0..=frames).map(|moved| vertex(moved).collect()).collect())
            .with_gamma(1.0 + 2.0 / n)?
            .with_sigma(1.0 - 1.0 / n)?
            .with_sd_tolerance(1e-11)?;
        let steps = 200 * frames as u64;
        Executor::new(self, solver).configure(|state| state.max_iters(steps)).run().map(drop)
    }

    fn weights_at(&self, position: &[f64]) -> PerFrame {
        let steps = self.scale.iter().zip(position).map(|(scale, z)| scale * z);
        let factors: PerFrame =
            steps.map(|step| step.clamp(-MAX_LOG_STEP, MAX_LOG_STEP).exp()).collect();
        let u = factors * &self.origin;
        &u / u.sum()
    }

    fn trial(&self, position: &[f64]) -> Result<Trial, Error> {
        let mut trials = self.trials.borrow_mut();
        if let Some(latest) = trials.latest.as_ref().filter(|latest| latest.position == position) {
            return Ok(latest.clone());
        }
        let u = self.weights_at(position);
        let Snr { value, gradient } = (self.snr)(&u);
        let cost = -(value / self.origin_snr).ln();
        if !cost.is_finite() {
            return Err(Error::msg("the step left the range of the S/N"));
        }
        let gradient = (-gradient * u * &self.scale).to_vec();
        let trial = Trial { position: position.to_vec(), cost, gradient };
        if cost < trials.best.cost {
            trials.best = trial.clone();
        }
        trials.count += 1;
        Ok(trials.latest.insert(trial).clone())
    }
}

impl CostFunction for &Round<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, position: &Vec<f64>) -> Result<f64, Error> {
        // The simplex cannot take an error here, but it does turn away from an infinite cost.
        Ok(self.trial(position).map_or(f64::INFINITY, |trial| trial.cost))
    }
}

impl Gradient for &Round<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, position: &Vec<f64>) -> Result<Vec<f64>, Error> {
        // The line search has no limit of its own.
        if self.trials.borrow().count >= LBFGS_EVALUATIONS {
            return Err(Error::msg("the round's evaluations are spent"));
        }
        self.trial(position).map(|trial| trial.gradient)
    }
}
