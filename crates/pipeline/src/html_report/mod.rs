//! The morning report: index.html, index.csv and a page for each stack.
//!
//! The pages hold their own pictures and styles, and no script.

mod chart;
mod csv;
mod entry;
mod fit_charts;
mod map;
mod night_charts;
mod picture;

use std::collections::BTreeMap;
use std::path::Path;

pub(crate) use csv::index_csv;
pub(crate) use entry::Entry;
use minijinja::value::Serde;
use minijinja::{Environment, Value, context, escape_formatter};
use notices::Notice;
pub(crate) use picture::Picture;

use crate::night::{night_of, timestamp};
use crate::report::{FrameReport, Report};
use crate::stack::Pictures;
use crate::summary::{SetAside, Summary, format_duration, format_figure};
use crate::text::{printable, short_names};

type Rendered = Result<String, Notice>;

/// What stands for a value that was not measured.
const MISSING: &str = "–";

/// NAME.html. `picture` is the stretched stack.
pub(crate) fn stack_page(report: &Report, picture: &Picture, pictures: &Pictures) -> Rendered {
    let encoded = |event| Ok(Value::from_safe_string(Picture::stretch(event).to_base64()?));
    let (maps, zero_point) = (&pictures.maps, report.photometry.as_ref().map(|own| own.zero_point));
    let depth = maps.depth.as_ref().map(|depth| match zero_point {
        Some(own) => map::of("Limiting magnitude", depth, |flux| own - 2.5 * flux.log10()),
        None => map::of("Depth: flux of a 5σ star", depth, |flux| flux),
    });
    let seeing = maps.fwhm.as_ref().map(|fwhm| match report.pixel_scale {
        Some(scale) => map::of("Seeing: FWHM in arcseconds", fwhm, |pixels| pixels * scale),
        None => map::of("Seeing: FWHM in pixels", fwhm, |pixels| pixels),
    });
    let fit_charts = [
        fit_charts::growth(report),
        fit_charts::magnitudes(report, &pictures.magnitude_residuals),
        fit_charts::positions(report, &pictures.position_residuals),
    ];
    let paths = report.frames.iter().map(|frame| frame.path.as_path());
    let context = context! {
        maps => depth.into_iter().chain(seeing).collect::<Result<Vec<_>, _>>()?,
        report => Serde(report),
        summary => Serde(Summary::of(report)),
        labels => FrameReport::labels(&report.frames),
        names => Serde(names_of(paths)),
        fit_charts => Serde(Vec::from_iter(fit_charts.into_iter().flatten())),
        night_charts => Serde(night_charts::charts(&report.frames, report.pixel_scale)),
        event_pictures => pictures.events.iter().map(encoded).collect::<Result<Vec<_>, Notice>>()?,
        preview => Value::from_safe_string(picture.to_base64()?),
    };
    render("stack.html", include_str!("stack.html"), context)
}

/// index.html.
pub(crate) fn index_page(entries: &[Entry], unreadable: &[SetAside], notes: &[String]) -> Rendered {
    let context = context! {
        stacks => Serde(entries),
        unreadable => Serde(unreadable),
        names => Serde(names_of(unreadable.iter().map(|(path, _)| path.as_path()))),
        notes => Serde(notes),
    };
    render("index.html", include_str!("index.html"), context)
}

/// What to call each of `paths`.
fn names_of<'a>(paths: impl Iterator<Item = &'a Path> + Clone) -> BTreeMap<&'a Path, String> {
    paths.clone().zip(short_names(paths)).collect()
}

/// A template whose name ends in .html escapes every value.
fn render(name: &str, template: &str, context: Value) -> Rendered {
    let mut environment = Environment::new();
    environment
        .add_template("layout.html", include_str!("layout.html"))
        .map_err(Notice::internal)?;
    environment.add_template("parts.html", include_str!("parts.html")).map_err(Notice::internal)?;
    environment.add_global("version", env!("CARGO_PKG_VERSION"));
    let shown = |format: fn(f64) -> String| {
        move |value: Option<f64>| value.filter(|v| v.is_finite()).map_or(MISSING.into(), format)
    };
    environment.add_filter("figure", shown(format_figure));
    environment.add_filter("duration", shown(format_duration));
    environment.add_filter("hundredths", shown(|value| format!("{value:.2}")));
    environment.add_filter("thousandths", shown(|value| format!("{value:.3}")));
    environment.add_filter("percent", shown(|value| format!("{:.1}%", 100.0 * value)));
    environment.add_filter("utc", shown(utc));
    environment.add_filter("night", shown(night));
    environment.set_formatter(|output, state, value| match value.as_str() {
        Some(text) if !value.is_safe() => escape_formatter(output, state, &printable(text).into()),
        _ => escape_formatter(output, state, value),
    });
    environment.render_named_str(name, template, context).map_err(Notice::internal)
}

fn utc(mjd: f64) -> String {
    timestamp(mjd).map_or(MISSING.into(), |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string())
}

fn night(mjd: f64) -> String {
    night_of(mjd).map_or(MISSING.into(), |date| date.to_string())
}
