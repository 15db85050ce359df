//! Keeps a file open from one read to the next, as long as the process has descriptors to spare.

use std::fs::File;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rustix::process::{Resource, getrlimit};

use super::file::InputFile;

/// The rest of the process is left this many descriptors, and half of the others.
const RESERVED: u64 = 64;
/// Files that are kept open at most, whatever the limit.
const MOST: u64 = 1024;

static KEPT: AtomicU64 = AtomicU64::new(0);

/// Without a file of its own, it opens one for each read.
#[derive(Debug)]
pub(super) struct Handle(Option<File>);

impl Handle {
    pub fn new(file: File) -> Self {
        let limit = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let allowed = (limit.saturating_sub(RESERVED) / 2).min(MOST);
        let claim = |kept: u64| (kept < allowed).then_some(kept + 1);
        Self(KEPT.fetch_update(Relaxed, Relaxed, claim).is_ok().then_some(file))
    }

    /// Lends `read` the file that `input` describes, unless it has changed.
    pub fn with<R>(
        &self,
        input: &InputFile,
        read: impl FnOnce(&File) -> Result<R, String>,
    ) -> Result<R, String> {
        match &self.0 {
            Some(file) if input.is_still(file) => read(file),
            _ => read(&input.reopen()?),
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        KEPT.fetch_sub(self.0.is_some().into(), Relaxed);
    }
}
