//! Turns the libraries' errors into notices.

use std::path::Path;

use notices::Notice;
use pixels::SourceError;

/// A notice in the making. A file's error stays whole, so that a report which names the file
/// already need not name it twice.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Fault {
    #[error(transparent)]
    Notice(#[from] Notice),
    #[error(transparent)]
    File(#[from] fits_io::Error),
}

impl Fault {
    /// The notice for a report on the file at `path`.
    pub fn about(self, path: &Path) -> Notice {
        match self {
            Self::File(error) if error.path() == path => error.cause_notice(),
            other => other.into(),
        }
    }
}

impl From<Fault> for Notice {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Notice(notice) => notice,
            Fault::File(error) => error.into(),
        }
    }
}

impl From<SourceError> for Fault {
    fn from(error: SourceError) -> Self {
        match error.downcast() {
            Ok(of_file) => Self::File(*of_file),
            Err(other) => Self::Notice(stacking::Error::from(other).into()),
        }
    }
}

impl From<stacking::Error> for Fault {
    fn from(error: stacking::Error) -> Self {
        match error {
            stacking::Error::Source(cause) => cause.into(),
            other => Self::Notice(other.into()),
        }
    }
}

impl From<calibrate::Error> for Fault {
    fn from(error: calibrate::Error) -> Self {
        use calibrate::Error::{
            DarkScale, EmptyOverscan, NotASection, Outside, Source, Terms, WrongSize,
        };
        let kind = match error {
            Source(cause) => return cause.into(),
            NotASection(_) | Outside { .. } | EmptyOverscan => Notice::BadSection,
            WrongSize { .. } => Notice::MasterUnsuited,
            Terms { .. } => Notice::BadTerms,
            DarkScale(_) => Notice::DarkUnscalable,
            _ => Notice::BadCalibrationFrame,
        };
        Self::Notice(kind(error.to_string()))
    }
}

/// Makes `folder` and its parents, or fails with a notice of this `kind`.
pub(crate) fn make_folder(folder: &Path, kind: fn(String) -> Notice) -> Result<(), Notice> {
    std::fs::create_dir_all(folder)
        .map_err(|cause| kind(format!("cannot make the folder {}: {cause}", folder.display())))
}
