//! The morning report: index.html, index.csv and a page for each stack.
//!
//! The pages hold their own pictures and styles, and no script.

mod chart;
mod csv;
mod entry;
mod map;
mod picture;

use std::path::Path;

pub(crate) use csv::index_csv;
pub(crate) use entry::Entry;
use minijinja::value::Serde;
use minijinja::{Environment, Value, context, escape_formatter};
use notices::Notice;
pub(crate) use picture::Picture;
use pixels::InMemory;

use crate::fault::internal;
use crate::night::timestamp;
use crate::report::Report;
use crate::stack::Maps;
use crate::summary::{SetAside, Summary, format_duration, format_figure};
use crate::text::printable;

type Rendered = Result<String, Notice>;

/// What stands for a value that was not measured.
const MISSING: &str = "–";

/// NAME.html. `events` are the pictures of the report's first events.
pub(crate) fn stack_page(
    report: &Report,
    object: Option<&str>,
    picture: &Picture,
    maps: &Maps,
    events: &[InMemory],
) -> Rendered {
    let encoded = |event| Ok(Value::from_safe_string(Picture::stretch(event).to_base64()?));
    let depth = map::of("Depth: flux of a 5σ star", &maps.depth);
    let seeing = maps.fwhm.as_ref().map(|fwhm| map::of("Seeing: FWHM in pixels", fwhm));
    let context = context! {
        maps => std::iter::once(depth).chain(seeing).collect::<Result<Vec<_>, _>>()?,
        report => Serde(report),
        summary => Serde(Summary::of(report)),
        charts => Serde(chart::charts(&report.frames)),
        object => object,
        event_pictures => events.iter().map(encoded).collect::<Result<Vec<_>, Notice>>()?,
        preview => Value::from_safe_string(picture.to_base64()?),
    };
    render("stack.html", include_str!("stack.html"), context)
}

/// index.html.
pub(crate) fn index_page(entries: &[Entry], unreadable: &[SetAside], notes: &[String]) -> Rendered {
    let context = context! {
        stacks => Serde(entries),
        unreadable => Serde(unreadable),
        notes => Serde(notes),
    };
    render("index.html", include_str!("index.html"), context)
}

/// A template whose name ends in .html escapes every value.
fn render(name: &str, template: &str, context: Value) -> Rendered {
    let mut environment = Environment::new();
    environment.add_template("layout.html", include_str!("layout.html")).map_err(internal)?;
    environment.add_template("parts.html", include_str!("parts.html")).map_err(internal)?;
    environment.add_global("version", env!("CARGO_PKG_VERSION"));
    let shown = |format: fn(f64) -> String| {
        move |value: Option<f64>| value.filter(|v| v.is_finite()).map_or(MISSING.into(), format)
    };
    environment.add_filter("figure", shown(format_figure));
    environment.add_filter("duration", shown(format_duration));
    environment.add_filter("hundredths", shown(|value| format!("{value:.2}")));
    environment.add_filter("percent", shown(|value| format!("{:.1}%", 100.0 * value)));
    environment.add_filter("utc", shown(utc));
    environment.add_filter("file_name", |path: &str| {
        Path::new(path).file_name().map_or(path.into(), |name| name.display().to_string())
    });
    environment.set_formatter(|output, state, value| match value.as_str() {
        Some(text) if !value.is_safe() => escape_formatter(output, state, &printable(text).into()),
        _ => escape_formatter(output, state, value),
    });
    environment.render_named_str(name, template, context).map_err(internal)
}

fn utc(mjd: f64) -> String {
    timestamp(mjd).map_or(MISSING.into(), |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string())
}
