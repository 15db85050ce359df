//! Why there is no catalogue.

use std::path::{Path, PathBuf};

use notices::Notice;

use crate::fault::Fault;

/// Why there is no catalogue.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error(transparent)]
    File(#[from] fits_io::Error),
    /// Pixels could not be read.
    #[error(transparent)]
    Pixels(pixels::SourceError),
    /// The list of positions or the scratch space failed, or the search was cancelled.
    #[error(transparent)]
    Other(#[from] Notice),
    /// The image cannot be searched.
    #[error("{}: {cause}", path.display())]
    Image {
        /// The file.
        path: PathBuf,
        /// What is wrong, and the remedy.
        cause: String,
    },
}

impl Error {
    pub(super) fn image(path: &Path, cause: impl ToString) -> Self {
        Self::Image { path: path.to_owned(), cause: cause.to_string() }
    }
}

impl From<Error> for Notice {
    fn from(error: Error) -> Self {
        match error {
            Error::File(error) => error.into(),
            Error::Pixels(error) => Fault::from(error).into(),
            Error::Other(notice) => notice,
            Error::Image { .. } => Self::ImageUnsearchable(error.to_string()),
        }
    }
}
