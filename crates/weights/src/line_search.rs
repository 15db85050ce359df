//! Maximises a function of one length: a logarithmic scan, refined by Brent's method.

use argmin::core::{CostFunction, Error, Executor};
use argmin::solver::brent::BrentOpt;

/// The scan's step in ln(length), about 22%. The scan is needed because the S/N of a stack of sharp
/// and blurred frames can have two maxima in the aperture's radius.
const LN_SCAN_STEP: f64 = 0.2;

struct Negated<F>(F);

impl<F: Fn(f64) -> f64> CostFunction for Negated<F> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, &length: &f64) -> Result<f64, Error> {
        Ok(-self.0(length))
    }
}

/// The length from `low` to `high` at which `value` is greatest.
pub fn maximum(value: impl Fn(f64) -> f64, low: f64, high: f64) -> f64 {
    let ratio = LN_SCAN_STEP.exp();
    let scan = std::iter::successors(Some(low), |length| Some(length * ratio));
    let rough = scan
        .take_while(|&length| length <= high)
        .map(|length| (length, value(length)))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(low, |(length, _)| length);
    let brent = BrentOpt::new(low.max(rough / ratio), high.min(rough * ratio));
    let refined = Executor::new(Negated(value), brent).configure(|state| state.max_iters(50)).run();
    refined.ok().and_then(|result| result.state.best_param).unwrap_or(rough)
}
