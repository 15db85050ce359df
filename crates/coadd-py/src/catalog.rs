//! Searches an image or a stack into a table.

use std::path::PathBuf;

use fits_io::Table;
use pipeline::catalog::{self, Method, Options, Search};
use pipeline::{Notice, Settings, held};
use pyo3::prelude::*;
use serde_json::json;

use crate::failure::Failure;
use crate::files::File;
use crate::job::{self, Job};
use crate::stack::Parts;
use crate::tables;

/// The table, and its notices.
type Found<'py> = (tables::ToPython<'py>, String);

/// What `coadd detect` has options for, and `[catalog]` has no keys.
#[derive(FromPyObject)]
pub struct Flags {
    is_daofind: Option<bool>,
    radius: Option<f64>,
    fit_radius: Option<f64>,
    galaxy_size: Option<f64>,
    background_cell: Option<usize>,
}

impl Flags {
    fn apply(self, options: &mut Options) -> Result<(), Notice> {
        if let Some(is_daofind) = self.is_daofind {
            let method = if is_daofind { Method::Daofind } else { Method::MatchedFilter };
            options.filter_radius.take_if(|_| method != options.method);
            options.method = method;
        }
        options.filter_radius = self.radius.or(options.filter_radius);
        options.fit_radius = self.fit_radius.or(options.fit_radius);
        options.galaxy_size = self.galaxy_size.unwrap_or(options.galaxy_size);
        options.background_cell = self.background_cell;
        options.validate().map_err(|cause| Notice::BadArgument(cause.to_string()))
    }
}

#[derive(FromPyObject)]
pub enum Positions<'py> {
    File(PathBuf),
    Table(tables::FromPython<'py>),
}

/// The sources of the image in `file`.
#[pyfunction]
pub fn detect<'py>(
    py: Python<'py>,
    file: File<'py>,
    at: Option<Positions<'py>>,
    flags: Flags,
    settings: &str,
    progress: Option<Py<PyAny>>,
) -> Result<Found<'py>, Failure> {
    let file = file.lend()?;
    search(py, at, settings, progress, |settings| {
        held::search(&file, settings, |own| flags.apply(own))
    })
}

/// The sources of a `stack`.
#[pyfunction]
pub fn detect_in_stack<'py>(
    py: Python<'py>,
    stack: Parts<'py>,
    at: Option<Positions<'py>>,
    flags: Flags,
    settings: &str,
    progress: Option<Py<PyAny>>,
) -> Result<Found<'py>, Failure> {
    let stack = stack.lend()?;
    search(py, at, settings, progress, |settings| stack.search(settings, |own| flags.apply(own)))
}

fn search<'py>(
    py: Python<'py>,
    at: Option<Positions<'py>>,
    settings: &str,
    progress: Option<Py<PyAny>>,
    open: impl FnOnce(&Settings) -> Result<Search, catalog::Error> + Send,
) -> Result<Found<'py>, Failure> {
    let job = Job::new(job::settings(settings)?, progress);
    let (list, table): (_, Option<Table>) = match at {
        Some(Positions::File(path)) => (Some(path), None),
        Some(Positions::Table(own)) => (None, Some(tables::from_python(own))),
        None => (job.settings.catalog.positions.clone(), None),
    };
    let (sources, notices) = job.run(py, |settings, watch| {
        let search = open(settings).and_then(|search| match (list, table) {
            (Some(path), _) => search.at(&path),
            (_, Some(table)) => search.at_table(&table),
            _ => Ok(search),
        });
        search.and_then(|own| own.table(watch)).map_err(Failure::of)
    })?;
    Ok((tables::to_python(py, sources)?, json!(notices).to_string()))
}
