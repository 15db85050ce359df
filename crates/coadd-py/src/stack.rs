//! Makes a stack, measures a frame, and takes a stack back to write or picture it.

use std::collections::HashMap;
use std::path::PathBuf;

use fits_io::Header;
use pipeline::Settings;
use pipeline::held::{self, Made};
use pixels::TileSource;
use pyo3::prelude::*;
use serde_json::json;

use crate::array::give;
use crate::cards::{self, Fields};
use crate::failure::Failure;
use crate::files::{Frame, Hdu};
use crate::job::{self, Job};
use crate::tables;

/// The planes by their names, each with its cards; the tables; and the report.
type Stacked<'py> =
    (HashMap<&'static str, (Vec<Fields>, Bound<'py, PyAny>)>, Vec<tables::ToPython<'py>>, String);

/// The same planes and tables on their way back.
#[derive(FromPyObject)]
pub struct Parts<'py> {
    planes: HashMap<String, Hdu<'py>>,
    tables: Vec<tables::FromPython<'py>>,
}

impl Parts<'_> {
    pub fn lend(mut self) -> Result<held::Stack, Failure> {
        let mut optional =
            |name| self.planes.remove(name).map(|own| own.image("the stack")).transpose();
        let (exposure, detection) = (optional("exposure")?, optional("detection")?);
        let mut plane =
            |name| optional(name)?.ok_or_else(|| Failure::argument(format!("no {name}")));
        let planes = [plane("image")?, plane("variance")?, plane("nused")?, plane("mask")?];
        let mut stack = held::Stack::new(planes, plane("psf")?);
        (stack.exposure, stack.detection) = (exposure, detection);
        stack.tables = self.tables.into_iter().map(tables::from_python).collect();
        Ok(stack)
    }
}

/// Stacks `frames`, on the grid of the one whose name is `reference`.
#[pyfunction]
pub fn stack<'py>(
    py: Python<'py>,
    frames: Vec<Frame<'py>>,
    reference: Option<PathBuf>,
    settings: &str,
    progress: Option<Py<PyAny>>,
) -> Result<Stacked<'py>, Failure> {
    let mut job = Job::new(job::settings(settings)?, progress);
    job.settings.align.reference = reference.or(job.settings.align.reference);
    let frames = frames.into_iter().map(Frame::lend).collect::<Result<Vec<_>, _>>()?;
    let made = job.run(py, |settings, watch| {
        held::stack(&frames, settings, watch).map_err(Failure::Notices)
    })?;

    let Made { planes, header, psf: (psf_header, psf), detection, tables, report, .. } = made;
    let (shape, none) = ([planes.size.height, planes.size.width], Header::default());
    let psf_shape = [psf.size().height, psf.size().width];
    let mut arrays = vec![
        ("image", header, give(py, planes.image, &shape)?),
        ("variance", none.clone(), give(py, planes.variance, &shape)?),
        ("nused", none.clone(), give(py, planes.used, &shape)?),
        ("mask", none.clone(), give(py, planes.mask, &shape)?),
        ("psf", psf_header, give(py, psf.values().to_vec(), &psf_shape)?),
    ];
    for (name, own) in
        [("exposure", planes.exposure.map(|own| (none, own))), ("detection", detection)]
    {
        if let Some((header, values)) = own {
            arrays.push((name, header, give(py, values, &shape)?));
        }
    }
    let arrays =
        arrays.into_iter().map(|(name, header, own)| (name, (cards::fields(&header), own)));
    let tables = tables.into_iter().map(|own| tables::to_python(py, own));
    Ok((arrays.collect(), tables.collect::<PyResult<_>>()?, json!(report).to_string()))
}

/// A report for each image of `frame`.
#[pyfunction]
pub fn measure(py: Python<'_>, frame: Frame<'_>, settings: &str) -> Result<String, Failure> {
    let frame = frame.lend()?;
    Job::new(job::settings(settings)?, None)
        .run(py, |settings, watch| Ok(json!(held::measure(&frame, settings, watch)).to_string()))
}

/// Writes a stack and its `report`, and gives that with any further notices.
#[pyfunction]
pub fn write(
    py: Python<'_>,
    stack: Parts<'_>,
    report: &str,
    path: PathBuf,
    settings: &str,
    progress: Option<Py<PyAny>>,
) -> Result<String, Failure> {
    let stack = stack.lend()?;
    let report = serde_json::from_str(report).map_err(|cause| {
        Failure::argument(format!("the stack's report has been changed: {cause}"))
    })?;
    Job::new(job::settings(settings)?, progress).run(py, |settings, watch| {
        Ok(json!(stack.write(&path, report, settings, watch).map_err(Failure::of)?).to_string())
    })
}

/// A stretched PNG, in base64.
#[pyfunction]
pub fn picture(py: Python<'_>, image: Hdu<'_>) -> Result<String, Failure> {
    let image = image.image("the stack")?;
    Job::new(Settings::default(), None).run(py, |_, _| held::picture(&image).map_err(Failure::of))
}
