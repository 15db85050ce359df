//! Statistics for the tests' assertions. Each panics on NaN, on infinity and on no values at all.
//!
//! `f64::max` skips NaN and `all` holds for an empty selection, so a plain bound on spikes or holes
//! would pass on a blank stack.

use pixels::stats;

/// Collects `values`, which must be finite and at least one.
#[track_caller]
pub(super) fn finite<T: Into<f64>>(values: impl IntoIterator<Item = T>) -> Vec<f64> {
    let values = Vec::from_iter(values.into_iter().map(T::into));
    assert!(!values.is_empty(), "no values were selected");
    let bad = values.iter().filter(|value| !value.is_finite()).count();
    assert!(bad == 0, "{bad} of {} values are not finite", values.len());
    values
}

#[track_caller]
pub(super) fn rms(values: &[f64]) -> f64 {
    let squares = finite(values.iter().map(|value| value * value));
    (squares.iter().sum::<f64>() / values.len() as f64).sqrt()
}

/// The largest absolute value.
#[track_caller]
pub(super) fn largest(values: &[f64]) -> f64 {
    finite(values.iter().map(|value| value.abs())).into_iter().fold(0.0, f64::max)
}

/// The lowest value and the highest.
#[track_caller]
pub(super) fn extremes<T: Into<f64>>(values: impl IntoIterator<Item = T>) -> [f64; 2] {
    let values = finite(values);
    [f64::min, f64::max].map(|pick| values.iter().copied().fold(values[0], pick))
}

#[track_caller]
pub(super) fn median<T: Into<f64>>(values: impl IntoIterator<Item = T>) -> f64 {
    stats::median(&mut finite(values)).unwrap()
}

mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use pixels::InMemory;

    use super::super::{SIZE, Stack, even_night, stack_of};
    use super::{extremes, largest, median, rms};

    #[track_caller]
    fn assert_refuses<T>(reason: &str, check: impl FnOnce() -> T) {
        let panic = catch_unwind(AssertUnwindSafe(check)).err().expect("the check passed");
        let literal = panic.downcast_ref::<&str>().copied();
        let message = literal.or(panic.downcast_ref::<String>().map(String::as_str)).unwrap();
        assert!(message.contains(reason), "{message}");
    }

    #[test]
    fn finite_values_give_their_statistics() {
        let values = [1.0, -7.0, 5.0];
        assert_eq!([rms(&values), largest(&values), median(values)], [5.0, 7.0, 1.0]);
        assert_eq!(extremes(values), [-7.0, 5.0]);
    }

    #[test]
    fn no_statistic_accepts_nan_or_an_empty_selection() {
        for (values, reason) in [
            (&[][..], "no values"),
            (&[f64::NAN; 3], "3 of 3"),
            (&[1.0, f64::NAN, 2.0], "1 of 3"),
            (&[1.0, f64::NEG_INFINITY, 2.0], "1 of 3"),
        ] {
            assert_refuses(reason, || rms(values));
            assert_refuses(reason, || largest(values));
            assert_refuses(reason, || extremes(values.iter().copied()));
            assert_refuses(reason, || median(values.iter().copied()));
        }
    }

    #[test]
    fn a_stack_with_nan_on_its_sky_fails_the_check_for_spikes() {
        let night = even_night(3, 3e4);
        let mut stack = stack_of(&night, &[]);
        let has_no_spike = |stack: &Stack| largest(&stack.empty_sky(&night, |_| true)) < 5.5;
        assert!(has_no_spike(&stack));
        assert_refuses("no values", || stack.empty_sky(&night, |_| false));

        let mut holed = stack.image.values().to_vec();
        holed[SIZE.rect().index(5, 5)] = f32::NAN;
        stack.image = InMemory::new(SIZE, holed);
        assert_refuses("1 of", || has_no_spike(&stack));

        stack.image = InMemory::new(SIZE, vec![f32::NAN; SIZE.area()]);
        assert_refuses("not finite", || has_no_spike(&stack));
        assert_refuses("blank", || stack.bits());
    }
}
