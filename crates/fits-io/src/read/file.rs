//! A file that is opened as it is needed, and must not change between one use and the next.

use std::cell::Cell;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::SystemTime;

use crate::error::{TRUNCATED, unreadable};

static INSPECTED: AtomicU64 = AtomicU64::new(0);

#[derive(Debug)]
pub(crate) struct InputFile {
    pub path: PathBuf,
    /// Bytes on disk.
    pub length: u64,
    pub is_gzip: bool,
    modified: Option<SystemTime>,
    /// No other has the same.
    serial: u64,
}

impl InputFile {
    /// Notes the state of `path`, which must be a regular file.
    pub fn inspect(path: &Path) -> Result<(Self, File), String> {
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if !metadata.is_file() {
            let what = if metadata.is_dir() { "a folder" } else { "a pipe, socket or device" };
            return Err(format!("this is {what}; give a regular FITS file"));
        }
        let (file, metadata) = open(path).map_err(unreadable)?;
        let mut magic = [0; 2];
        if metadata.len() < 2 {
            return Err(TRUNCATED.to_owned());
        }
        file.read_exact_at(&mut magic, 0).map_err(unreadable)?;
        let (length, modified) = (metadata.len(), metadata.modified().ok());
        let (is_gzip, serial) = (magic == [0x1f, 0x8b], INSPECTED.fetch_add(1, Relaxed));
        Ok((Self { path: path.to_owned(), length, is_gzip, modified, serial }, file))
    }

    pub fn reopen(&self) -> Result<File, String> {
        let (file, metadata) = open(&self.path).map_err(unreadable)?;
        match self.is_unchanged(&metadata) {
            true => Ok(file),
            false => Err("the file changed while in use; run again once it is complete".to_owned()),
        }
    }

    /// Lends the file to `read`. A thread keeps the last one open, as it mostly reads on in it.
    pub fn with<R>(&self, read: impl FnOnce(&File) -> Result<R, String>) -> Result<R, String> {
        thread_local! {
            static LAST: Cell<Option<(u64, File)>> = const { Cell::new(None) };
        }
        let serves = |(serial, file): &(u64, File)| {
            // A file that has been removed or replaced has no link left.
            let is_current = |now: Metadata| now.nlink() > 0 && self.is_unchanged(&now);
            *serial == self.serial && file.metadata().is_ok_and(is_current)
        };
        let held = match LAST.take().filter(serves) {
            Some(held) => held,
            None => (self.serial, self.reopen()?),
        };
        let outcome = read(&held.1);
        LAST.set(Some(held));
        outcome
    }

    fn is_unchanged(&self, now: &Metadata) -> bool {
        now.len() == self.length && now.modified().ok() == self.modified
    }
}

fn open(path: &Path) -> io::Result<(File, Metadata)> {
    // Without O_NONBLOCK, a FIFO that had taken the file's place would block for ever.
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    let metadata = file.metadata()?;
    Ok((file, metadata))
}
