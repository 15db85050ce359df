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
        mut read: impl FnMut(&File) -> Result<R, String>,
    ) -> Result<R, String> {
        // Each check follows its read, or a change during the last read would go unseen.
        if let Some(file) = &self.0 {
            let result = read(file);
            if input.is_still(file) {
                return result;
            }
        }
        let file = input.reopen()?;
        let result = read(&file);
        input.check(&file).and(result)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        KEPT.fetch_sub(self.0.is_some().into(), Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_changes_during_a_read_is_an_error() {
        for is_kept_open in [true, false] {
            let frame = tempfile::NamedTempFile::new().unwrap();
            std::fs::write(&frame, "before").unwrap();
            let (input, file) = InputFile::inspect(frame.path()).unwrap();
            let handle = if is_kept_open { Handle::new(file) } else { Handle(None) };
            let read = |_: &File| std::fs::write(&frame, "meanwhile").map_err(|e| e.to_string());
            assert!(handle.with(&input, read).unwrap_err().contains("changed while in use"));
        }
    }
}
