//! How a long job tells its caller where it is, and learns that it should stop.

/// Follows the making of one stack. Any worker thread may call it.
pub trait Progress: Sync {
    /// A stage of `steps` steps begins, which ends the one before.
    fn stage(&self, _name: &str, _steps: u64) {}

    /// One step of the current stage is done.
    fn advance(&self) {}

    /// Whether the job should give up at the next step, as after SIGTERM.
    fn cancelled(&self) -> bool {
        false
    }
}

/// Shows nothing and never cancels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Progress for Silent {}
