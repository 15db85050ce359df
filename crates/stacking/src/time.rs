//! When an exposure was taken, and the time that a stack spans.

use crate::Figure;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// When an exposure was taken, and for how long. Dates are modified Julian dates.
///
/// `middle_mjd`, `end_mjd` and `total_exposure` are for an exposure that is itself a stack, where
/// they do not follow from its start and exposure time.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Time {
    /// The exposure time, in seconds.
    pub exposure: Option<Figure>,
    /// The start.
    pub start_mjd: Option<f64>,
    /// The weighted mean of its frames' mid-exposures.
    pub middle_mjd: Option<f64>,
    /// The end of its last frame.
    pub end_mjd: Option<f64>,
    /// The summed exposure of its frames, in seconds.
    pub total_exposure: Option<f64>,
}

/// The start, middle and end of an exposure or a stack, as modified Julian dates.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Span {
    /// The first start.
    pub start: f64,
    /// The weighted mean of the mid-exposures.
    pub middle: f64,
    /// The last end.
    pub end: f64,
}

impl Time {
    /// The exposure time.
    pub fn seconds(&self) -> Option<f64> {
        Figure::value_of(&self.exposure)
    }

    pub(crate) fn total_seconds(&self) -> Option<f64> {
        self.total_exposure.or(self.seconds())
    }

    pub(crate) fn span(&self) -> Option<Span> {
        let start = self.start_mjd?;
        let days = self.seconds().unwrap_or(0.0) / SECONDS_PER_DAY;
        let middle = self.middle_mjd.unwrap_or(start + days / 2.0);
        Some(Span { start, middle, end: self.end_mjd.unwrap_or(start + days) })
    }
}

impl Span {
    /// The span of a stack, from those of its frames and their weights.
    pub(crate) fn of_weighted(spans: &[(Span, f64)]) -> Option<Self> {
        let start = spans.iter().map(|(span, _)| span.start).reduce(f64::min)?;
        let end = spans.iter().map(|(span, _)| span.end).fold(start, f64::max);
        // Summing offsets from the start keeps the digits that a whole date would take.
        let moment: f64 = spans.iter().map(|(span, weight)| weight * (span.middle - start)).sum();
        let middle = start + moment / spans.iter().map(|(_, weight)| weight).sum::<f64>();
        Some(Self { start, middle, end })
    }
}
