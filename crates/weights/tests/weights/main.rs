//! The weights, through the public API, against the paper and against simulated pixels.

mod bad_input;
mod monte_carlo;
mod paper;
mod properties;
mod published;
mod sources;

use weights::{Objective, Options};

/// The objectives that have an S/N of their own.
const OPTIMISED: [Objective; 4] =
    [Objective::MatchedFilter, Objective::Daofind, Objective::Aperture, Objective::ProfileFit];

fn options(objective: Objective) -> Options {
    options_with(objective, |_| ())
}

fn options_with(objective: Objective, change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.objective = objective;
    change(&mut options);
    options
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

/// The greatest relative difference between two lists of weights, in any normalisation.
fn greatest_difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let scale = expected.iter().sum::<f64>() / found.iter().sum::<f64>();
    let differences = found.iter().zip(expected).map(|(a, b)| (scale * a / b - 1.0).abs());
    differences.max_by(f64::total_cmp).unwrap()
}
