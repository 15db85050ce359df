//! The plots of how the depth grew, and of the residuals from the reference catalogue.

use pixels::stats;

use super::chart::{Axis, Chart, Point};
use crate::report::{Milestone, Report};
use crate::text::counted;

/// Stars that are drawn, at most.
const MAX_POINTS: usize = 500;
/// An axis of residuals reaches this many times their median size. The rest are drawn on its end.
const REACH_MEDIANS: f64 = 6.0;

/// The depth at each milestone, beside the square-root law through the first.
pub(super) fn growth(report: &Report) -> Option<Chart> {
    let (steps, zero_point) = (&report.depth.growth, report.photometry.as_ref());
    let (first, last) = (steps.first()?, steps.last()?);
    let is_timed = steps.iter().all(|step| step.exposure.is_some());
    let x =
        |step: &Milestone| step.exposure.filter(|_| is_timed).unwrap_or(step.frames as f64).log10();
    let origin = zero_point.map_or(2.5 * first.flux.log10(), |own| own.zero_point);
    let y = |step: &Milestone| origin - 2.5 * step.flux.log10();
    // The limiting flux falls as the square root of the exposure.
    let by_law = y(first) + 1.25 * (x(last) - x(first));
    let x_axis = Axis::spanning(steps.iter().map(x))?;
    let y_axis = Axis::spanning(steps.iter().map(y).chain([by_law]))?;
    let point = |step: &Milestone| Point {
        x: x_axis.place(x(step)),
        y: y_axis.place(y(step)),
        label: Some((counted(step.frames, "frame"), y(step))),
        is_set_aside: false,
    };
    let quantity = if zero_point.is_some() { "Limiting magnitude" } else { "Magnitudes gained" };
    Some(Chart {
        title: format!("{quantity} as frames were added"),
        x_title: if is_timed { "seconds" } else { "frames" },
        points: steps.iter().map(point).collect(),
        line: Some([(first, y(first)), (last, by_law)].map(|(at, y)| [x_axis.place(x(at)), y_axis.place(y)])),
        x_ticks: x_axis.logarithmic_ticks(),
        y_ticks: y_axis.number_ticks(0.0),
        note: "The line is the square-root law. Worse weather, a pattern or crowding keeps the points \
               under it."
            .to_owned(),
        ..Chart::default()
    })
}

/// `residuals` are arcseconds to the east and to the north.
pub(super) fn positions(report: &Report, residuals: &[[f64; 2]]) -> Option<Chart> {
    let (fit, axis) = (report.astrometry.as_ref()?, about_zero(residuals.as_flattened().iter())?);
    Some(Chart {
        title: "Residuals of the WCS (arcseconds)".to_owned(),
        x_title: "east",
        points: crowd(residuals, [axis; 2]),
        x_ticks: axis.number_ticks(0.0),
        y_ticks: axis.number_ticks(0.0),
        is_square: true,
        note: format!(
            "WCS − catalogue for {} stars, with north up. The median is {:.3}″.",
            fit.stars, fit.residual
        ),
        ..Chart::default()
    })
}

/// `residuals` are each star's magnitude in the catalogue, and that less the fitted one.
pub(super) fn magnitudes(report: &Report, residuals: &[[f64; 2]]) -> Option<Chart> {
    let fit = report.photometry.as_ref()?;
    let x_axis = Axis::spanning(residuals.iter().map(|[magnitude, _]| *magnitude))?;
    let y_axis = about_zero(residuals.iter().map(|[_, residual]| residual))?;
    Some(Chart {
        title: "Residuals of the zero point (mag)".to_owned(),
        x_title: "mag",
        points: crowd(residuals, [x_axis, y_axis]),
        line: Some([0.0, 1.0].map(|x| [x, y_axis.place(0.0)])),
        x_ticks: x_axis.number_ticks(0.0),
        y_ticks: y_axis.number_ticks(0.0),
        note: format!(
            "Column {} − stack for {} stars, which scatter by {:.3} mag.",
            fit.column.as_ref()?,
            fit.stars,
            fit.scatter?
        ),
        ..Chart::default()
    })
}

fn about_zero<'a>(residuals: impl Iterator<Item = &'a f64>) -> Option<Axis> {
    let reach = REACH_MEDIANS * stats::median(&mut Vec::from_iter(residuals.map(|own| own.abs())))?;
    Axis::spanning([-reach, reach].into_iter())
}

/// An even sample of the `values`.
fn crowd(values: &[[f64; 2]], axes: [Axis; 2]) -> Vec<Point> {
    let point = |value: &[f64; 2]| {
        let [x, y] = [0, 1].map(|k| axes[k].place(value[k]).clamp(0.0, 1.0));
        Point { x, y, ..Point::default() }
    };
    values.iter().step_by(values.len().div_ceil(MAX_POINTS).max(1)).map(point).collect()
}
