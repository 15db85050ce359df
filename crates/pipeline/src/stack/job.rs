//! What goes into the making of a stack, and what comes out.

use std::path::{Path, PathBuf};

use fits_io::Staged;
use pixels::InMemory;

use super::maps::Maps;
use crate::catalog::Forced;
use crate::frame::Inputs;
use crate::masters::MasterCache;
use crate::report::Report;
use crate::{Progress, Settings};

/// One stack to be made.
pub(crate) struct Job<'a> {
    pub name: &'a str,
    /// The name of the field, for OBJECT.
    pub object: Option<&'a str>,
    pub inputs: Inputs,
    /// Where the stack will be.
    pub output: &'a Path,
    /// Whether it is to be shown on a page.
    pub needs_preview: bool,
    pub settings: &'a Settings,
    pub masters: &'a MasterCache,
    /// The tables of the reference catalogue, if there is one.
    pub refcat: &'a [PathBuf],
    pub forced: Option<Forced>,
    pub progress: &'a dyn Progress,
}

/// A finished stack that is not yet in its place.
pub(crate) struct Products {
    pub report: Report,
    /// The stack first.
    pub files: Vec<Staged>,
    /// If the job needs a preview.
    pub pictures: Option<Pictures>,
    /// The kept files of its field, without which it must be made again.
    pub field_files: Vec<PathBuf>,
}

/// What a stack's page shows, besides its report.
pub(crate) struct Pictures {
    /// Binned to fit a page.
    pub stack: InMemory,
    pub maps: Maps,
    /// Of the first events of the report.
    pub events: Vec<InMemory>,
    /// As [`stacking::Astrometry::residuals`].
    pub position_residuals: Vec<[f64; 2]>,
    /// As [`stacking::ZeroPoint::residuals`].
    pub magnitude_residuals: Vec<[f64; 2]>,
}
