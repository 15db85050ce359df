//! The morning report: index.html, index.csv and a page for each stack.
//!
//! The pages hold their own pictures and styles, and no script.

mod chart;
mod csv;
mod preview;

use std::error::Error;
use std::path::Path;

pub(crate) use csv::index_csv;
use minijinja::value::Serde;
use minijinja::{Environment, Value, context};
pub(crate) use preview::Picture;
use serde::Serialize;

use crate::night::timestamp;
use crate::report::Report;
use crate::summary::{SetAside, Summary, format_duration, format_figure};

type Rendered = Result<String, Box<dyn Error + Send + Sync>>;

/// What stands for a value that was not measured.
const MISSING: &str = "–";

/// One stack in the index.
#[derive(Serialize)]
pub(crate) struct Entry {
    pub name: String,
    /// Whether the frames of this run belong to it, rather than those of an earlier one.
    pub planned: bool,
    /// Whether its products are those that the frames and settings of this run give.
    pub is_current: bool,
    /// Of the products on disk, if there are any.
    pub summary: Option<Summary>,
    pub thumbnail: Option<String>,
    /// Why the last attempt failed, and then the frames that it set aside.
    pub failure: Vec<String>,
}

/// NAME.html.
pub(crate) fn stack_page(report: &Report, object: Option<&str>, picture: &Picture) -> Rendered {
    let context = context! {
        report => Serde(report),
        summary => Serde(Summary::of(report)),
        charts => Serde(chart::charts(&report.frames)),
        object => object,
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
    environment.add_template("layout.html", include_str!("layout.html"))?;
    environment.add_template("parts.html", include_str!("parts.html"))?;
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
    Ok(environment.render_named_str(name, template, context)?)
}

fn utc(mjd: f64) -> String {
    timestamp(mjd).map_or(MISSING.into(), |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string())
}
