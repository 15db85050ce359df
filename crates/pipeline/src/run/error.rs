//! Why a run as a whole failed.

use notices::Notice;

/// Why the output folder or its index could not be written.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct RunError(#[from] Notice);

impl From<RunError> for Notice {
    fn from(error: RunError) -> Self {
        error.0
    }
}
