//! Why a frame cannot be used, or a stack cannot be made.

use notices::Notice;
use pixels::SourceError;

/// Why a frame cannot be used, or a stack cannot be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A stage found this.
    #[error(transparent)]
    Notice(#[from] Notice),
    /// An exposure's source or a product failed with this error of its own.
    #[error(transparent)]
    Source(SourceError),
}

impl From<SourceError> for Error {
    /// A notice that came boxed through the tiled engine is a notice again.
    fn from(error: SourceError) -> Self {
        error.downcast().map_or_else(Self::Source, |notice| Self::Notice(*notice))
    }
}

impl From<Error> for Notice {
    fn from(error: Error) -> Self {
        match error {
            Error::Notice(notice) => notice,
            Error::Source(cause) => Self::PixelsUnreadable(cause.to_string()),
        }
    }
}
