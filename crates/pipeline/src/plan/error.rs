//! Why nothing can be planned.

use notices::Notice;

/// Why nothing can be stacked with these settings.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct PlanError(#[from] Notice);

impl From<PlanError> for Notice {
    fn from(error: PlanError) -> Self {
        error.0
    }
}
