//! The geometry of the plots of a quantity through the night. The template draws them as SVG.

use serde::Serialize;

use crate::night::timestamp;
use crate::report::FrameReport;

/// A series longer than this many days is plotted by frame, since time would pile its nights up.
const LONGEST_NIGHT_DAYS: f64 = 1.0;

/// One plot. Coordinates run from 0 to 1, rightwards and upwards.
#[derive(Serialize)]
pub(super) struct Chart {
    title: &'static str,
    x_title: &'static str,
    points: Vec<Point>,
    x_ticks: Vec<Tick>,
    y_ticks: Vec<Tick>,
}

#[derive(Serialize)]
struct Point {
    x: f64,
    y: f64,
    value: f64,
    /// The frame's index in the report.
    frame: usize,
}

#[derive(Serialize)]
struct Tick {
    at: f64,
    label: String,
}

/// Seeing, sky, transparency and weight, as far as they were measured.
pub(super) fn charts(frames: &[FrameReport]) -> Vec<Chart> {
    // A longer exposure is not a clearer sky.
    let timed = frames.iter().all(|f| f.scale.is_none() || f.exposure.is_some_and(|t| t > 0.0));
    let rate = |f: &FrameReport| Some(f.scale? / f.exposure.filter(|_| timed).unwrap_or(1.0));
    let clearest = frames.iter().filter(|f| f.used).filter_map(rate).fold(f64::NAN, f64::max);
    [
        chart("Seeing (FWHM, pixels)", frames, |f| f.fwhm),
        chart("Sky level", frames, |f| f.sky),
        chart("Transparency (% of the clearest)", frames, |f| Some(100.0 * rate(f)? / clearest)),
        chart("Weight (%)", frames, |f| f.hdu.map(|_| 100.0 * f.weight)),
    ]
    .into_iter()
    .flatten()
    .collect()
}

fn chart(
    title: &'static str,
    frames: &[FrameReport],
    quantity: impl Fn(&FrameReport) -> Option<f64>,
) -> Option<Chart> {
    let measured = |(i, frame)| Some((i, quantity(frame).filter(|value| value.is_finite())?));
    let values: Vec<(usize, f64)> = frames.iter().enumerate().filter_map(measured).collect();
    let y_axis = Axis::spanning(values.iter().map(|&(_, value)| value))?;

    // Every chart has the same x axis, so that they can be read against each other.
    let times = Axis::spanning(frames.iter().filter_map(|frame| frame.mjd));
    let all_timed = values.iter().all(|&(i, _)| frames[i].mjd.is_some());
    let times = times.filter(|times| all_timed && times.length() < LONGEST_NIGHT_DAYS);
    let x_axis = times.or(Axis::spanning([1.0, frames.len() as f64].into_iter()))?;
    let x_of = |i: usize| times.and(frames[i].mjd).unwrap_or((i + 1) as f64);

    let point = |&(frame, value): &(usize, f64)| Point {
        x: x_axis.place(x_of(frame)),
        y: y_axis.place(value),
        value,
        frame,
    };
    Some(Chart {
        title,
        x_title: if times.is_some() { "UTC" } else { "frame" },
        points: values.iter().map(point).collect(),
        x_ticks: times.map_or_else(|| x_axis.number_ticks(1.0), Axis::time_ticks),
        y_ticks: y_axis.number_ticks(0.0),
    })
}

#[derive(Clone, Copy)]
struct Axis {
    low: f64,
    high: f64,
}

impl Axis {
    /// The range of `values`, with a margin.
    fn spanning(values: impl Iterator<Item = f64>) -> Option<Self> {
        let (low, high) = values.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))?;
        let margins = [(high - low) * 0.08, high.abs() * 0.05, 1.0];
        let margin = margins.into_iter().find(|&margin| margin > high.abs() * 1e-10)?;
        Some(Self { low: low - margin, high: high + margin })
    }

    fn length(self) -> f64 {
        self.high - self.low
    }

    fn place(self, value: f64) -> f64 {
        (value - self.low) / self.length()
    }

    /// At most five ticks, at multiples of the first of `steps` that allows so few.
    fn ticks(self, steps: &[f64], label: impl Fn(f64, f64) -> String) -> Vec<Tick> {
        let Some(&step) = steps.iter().find(|&&step| self.length() / step < 5.0) else {
            return Vec::new();
        };
        let multiples = (self.low / step).ceil() as i64..=(self.high / step).floor() as i64;
        let tick = |value| Tick { at: self.place(value), label: label(value, step) };
        multiples.map(|multiple| tick(multiple as f64 * step)).collect()
    }

    fn number_ticks(self, least_step: f64) -> Vec<Tick> {
        let decade = 10f64.powf((self.length() / 5.0).log10().floor()).max(least_step);
        self.ticks(&[1.0, 2.0, 5.0, 10.0, 20.0].map(|n| n * decade), |value, step| {
            match (-step.log10()).ceil().max(0.0) as usize {
                decimals @ ..5 if value.abs() < 1e7 => format!("{value:.decimals$}"),
                _ => format!("{value:.2e}"),
            }
        })
    }

    fn time_ticks(self) -> Vec<Tick> {
        let minutes = [1.0, 2.0, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0, 180.0, 360.0];
        self.ticks(&minutes.map(|minutes| minutes / 1440.0), |mjd, _| {
            timestamp(mjd).map(|time| time.strftime("%H:%M").to_string()).unwrap_or_default()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(hour: f64, exposure: f64, scale: f64) -> FrameReport {
        let (mjd, exposure, scale) = (Some(61_000.0 + hour / 24.0), Some(exposure), Some(scale));
        FrameReport { used: true, mjd, exposure, scale, ..FrameReport::default() }
    }

    fn labels(ticks: &[Tick]) -> Vec<&str> {
        ticks.iter().map(|tick| tick.label.as_str()).collect()
    }

    #[test]
    fn transparency_allows_for_exposure_and_is_plotted_by_the_hour() {
        let chart = &charts(&[frame(1.0, 30.0, 1.0), frame(4.0, 60.0, 1.0)])[0];
        assert_eq!(chart.points.iter().map(|p| p.value.round()).collect::<Vec<_>>(), [100.0, 50.0]);
        assert_eq!(labels(&chart.x_ticks), ["01:00", "02:00", "03:00", "04:00"]);
        assert_eq!(labels(&chart.y_ticks), ["60", "80", "100"]);
    }

    #[test]
    fn several_nights_or_one_frame_are_plotted_by_frame() {
        let nights = &charts(&[frame(1.0, 30.0, 1.0), frame(49.0, 30.0, 1.0)])[0];
        assert_eq!(labels(&nights.x_ticks), ["1", "2"]);
        let single = &charts(&[frame(1.0, 30.0, 1.0)])[0];
        assert!((single.points[0].x - 0.5).abs() < 1e-9 && (single.points[0].y - 0.5).abs() < 1e-9);
    }
}
