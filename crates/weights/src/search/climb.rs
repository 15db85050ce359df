//! Finds the local maximum of a smooth S/N, by L-BFGS or the Nelder–Mead simplex.
//!
//! The variables are the square roots of the weights. That keeps each weight non-negative and,
//! unlike a logarithm, lets it reach an optimum of exactly zero.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::neldermead::NelderMead;
use argmin::solver::quasinewton::LBFGS;
use ndarray::aview1;

use crate::Optimiser;
use crate::model::Model;
use crate::objectives::Snr;
use crate::per_frame::PerFrame;

/// An iteration has converged when it raises the S/N by less than this fraction.
pub const MIN_SNR_IMPROVEMENT: f64 = 1e-9;
/// The most runs of the solver. Each restarts from the best point, with a new preconditioner.
const MAX_SOLVER_RUNS: usize = 20;
/// How many past steps L-BFGS keeps for its estimate of the inverse Hessian.
const LBFGS_MEMORY: usize = 10;
/// The most evaluations of the S/N in one run. argmin's line search has no limit of its own.
const MAX_LBFGS_EVALUATIONS: usize = 40;

/// The weights, summing to 1, at the maximum of `snr` that lies uphill of `start`.
pub fn climb(snr: &dyn Fn(&PerFrame) -> Snr, start: &PerFrame, model: &Model) -> PerFrame {
    let mut u = start / start.sum();
    if u.len() == 1 {
        return u;
    }
    let variance = model.typical_variance();
    for _ in 0..MAX_SOLVER_RUNS {
        let run = SolverRun::new(snr, &u, &variance);
        // A solver fails when rounding hides the gradient or its evaluations are spent. Either way
        // the run has kept its best point, and the next one starts there.
        let _ = match model.options.optimiser {
            Optimiser::Lbfgs => run.lbfgs(),
            Optimiser::Simplex => run.simplex(),
        };
        let Trial { position, cost, .. } = run.trials.borrow().best.clone();
        u = run.weights_at(&position);
        u /= u.sum();
        if -cost < MIN_SNR_IMPROVEMENT {
            break;
        }
    }
    u
}

#[derive(Clone)]
struct Trial {
    position: Vec<f64>,
    /// −ln(S/N ÷ the S/N at the start of the run).
    cost: f64,
    gradient: Vec<f64>,
}

struct Trials {
    /// A cache: solvers ask separately for the cost and the gradient, and one evaluation gives
    /// both.
    latest: Option<Trial>,
    best: Trial,
    count: usize,
}

/// One run of a solver, over positions z with u = z² / curvature.
struct SolverRun<'a> {
    snr: &'a dyn Fn(&PerFrame) -> Snr,
    /// A diagonal preconditioner: an estimate of |∂²ln(S/N)/∂(√u)²|, so that frames of high and low
    /// weight converge equally fast.
    curvature: PerFrame,
    origin: Vec<f64>,
    origin_snr: f64,
    trials: RefCell<Trials>,
}

impl<'a> SolverRun<'a> {
    fn new(snr: &'a dyn Fn(&PerFrame) -> Snr, u: &PerFrame, variance: &PerFrame) -> Self {
        let Snr { value, gradient } = snr(u);
        let curvature = 4.0 * u * variance / (u * u).dot(variance) + 2.0 * gradient.abs();
        let origin = (u * &curvature).sqrt().to_vec();
        let best = Trial { position: origin.clone(), cost: 0.0, gradient: Vec::new() };
        let trials = RefCell::new(Trials { latest: None, best, count: 0 });
        Self { snr, curvature, origin, origin_snr: value, trials }
    }

    fn weights_at(&self, position: &[f64]) -> PerFrame {
        aview1(position).pow2() / &self.curvature
    }

    fn lbfgs(&self) -> Result<(), Error> {
        let solver = LBFGS::new(MoreThuenteLineSearch::new(), LBFGS_MEMORY)
            .with_tolerance_grad(1e-7)?
            .with_tolerance_cost(1e-13)?;
        let start = self.origin.clone();
        Executor::new(self, solver).configure(|state| state.param(start)).run().map(drop)
    }

    fn simplex(&self) -> Result<(), Error> {
        let frames = self.origin.len();
        let n = frames as f64;
        let mut vertices = vec![self.origin.clone(); frames + 1];
        (0..frames).for_each(|moved| vertices[moved][moved] += 0.3 / n.sqrt());
        // Gao and Han's coefficients, which keep the simplex from collapsing in many dimensions.
        let solver = NelderMead::new(vertices)
            .with_gamma(1.0 + 2.0 / n)?
            .with_sigma(1.0 - 1.0 / n)?
            .with_sd_tolerance(1e-11)?;
        let steps = 200 * frames as u64;
        Executor::new(self, solver).configure(|state| state.max_iters(steps)).run().map(drop)
    }

    fn trial(&self, position: &[f64]) -> Result<Trial, Error> {
        let mut trials = self.trials.borrow_mut();
        if let Some(latest) = trials.latest.as_ref().filter(|latest| latest.position == position) {
            return Ok(latest.clone());
        }
        let Snr { value, gradient } = (self.snr)(&self.weights_at(position));
        let cost = -(value / self.origin_snr).ln();
        if !cost.is_finite() {
            return Err(Error::msg("the step left the range of the S/N"));
        }
        let gradient = (-2.0 * gradient * aview1(position) / &self.curvature).to_vec();
        let trial = Trial { position: position.to_vec(), cost, gradient };
        if cost < trials.best.cost {
            trials.best = trial.clone();
        }
        trials.count += 1;
        Ok(trials.latest.insert(trial).clone())
    }
}

impl CostFunction for &SolverRun<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, position: &Vec<f64>) -> Result<f64, Error> {
        // argmin's simplex cannot handle an error here, but it moves away from an infinite cost.
        Ok(self.trial(position).map_or(f64::INFINITY, |trial| trial.cost))
    }
}

impl Gradient for &SolverRun<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, position: &Vec<f64>) -> Result<Vec<f64>, Error> {
        if self.trials.borrow().count >= MAX_LBFGS_EVALUATIONS {
            return Err(Error::msg("the round's evaluations are spent"));
        }
        self.trial(position).map(|trial| trial.gradient)
    }
}
