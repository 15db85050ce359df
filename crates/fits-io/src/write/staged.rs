//! Files that appear whole or not at all.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Permissions};
use std::io::Write;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use notices::Notice;
use tempfile::TempPath;

use crate::Error;
use crate::error::Cause;

const SUFFIX: &str = ".partial";
const RANDOM_LENGTH: usize = 6;

/// A complete file under a hidden name in the folder of its final path. [`Staged::commit`] renames
/// it, and dropping it removes it.
#[derive(Debug)]
#[must_use = "the file is removed unless it is committed"]
pub struct Staged {
    hidden: TempPath,
    path: PathBuf,
}

impl Staged {
    /// Stages a file of any kind that holds `contents`.
    pub fn bytes(path: impl AsRef<Path>, contents: &[u8]) -> Result<Self, Error> {
        let mut file = Appender::create(path)?;
        file.append(contents)?;
        file.finish()
    }

    pub(super) fn create(path: &Path) -> Result<(Self, File), Error> {
        let Some(name) = path.file_name().filter(|_| !path.is_dir()) else {
            return Err(Error::new(
                path,
                None,
                Cause::new(Notice::CannotWrite, "this is a folder; give the name of a file"),
            ));
        };
        let prefix = OsString::from_iter([OsStr::new("."), name, OsStr::new(".")]);
        let (file, hidden) = tempfile::Builder::new()
            .prefix(&prefix)
            .rand_bytes(RANDOM_LENGTH)
            .suffix(SUFFIX)
            // The umask narrows this, as for any new file.
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder_of(path))
            .map_err(|error| Error::writing(path, error))?
            .into_parts();
        Ok((Self { hidden, path: path.to_owned() }, file))
    }

    /// Where the file will appear.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the file can be read until then.
    pub fn hidden_path(&self) -> &Path {
        &self.hidden
    }

    /// Renames the file to its final path, atomically replacing any file that is there.
    pub fn commit(self) -> Result<(), Error> {
        let Self { hidden, path } = self;
        hidden.persist(&path).map_err(|failure| Error::writing(&path, failure.error))?;
        // This makes the new name outlast a power cut. Some network file systems refuse it, and
        // the file is whole either way.
        _ = File::open(folder_of(&path)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

/// A file of any kind that is being written from start to end, under a hidden name. Dropping it
/// removes the file.
#[derive(Debug)]
pub struct Appender {
    staged: Staged,
    file: File,
}

impl Appender {
    /// An empty file, that is to appear at `path`.
    pub fn create(path: impl AsRef<Path>) -> Result<Self, Error> {
        Staged::create(path.as_ref()).map(|(staged, file)| Self { staged, file })
    }

    /// Adds `bytes` at its end.
    pub fn append(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.file.write_all(bytes).map_err(|error| Error::writing(self.path(), error))
    }

    /// Syncs it to disk.
    pub fn finish(self) -> Result<Staged, Error> {
        self.file.sync_all().map_err(|error| Error::writing(self.path(), error))?;
        Ok(self.staged)
    }

    pub(super) fn overwrite(&self, offset: u64, bytes: &[u8]) -> Result<(), Error> {
        self.file.write_all_at(bytes, offset).map_err(|error| Error::writing(self.path(), error))
    }

    pub(super) fn path(&self) -> &Path {
        &self.staged.path
    }
}

/// The folder that holds `path`, and so its staged file: `.` for a bare name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The final name of a staged file, or None if `file_name` is not that of one. A killed run leaves
/// such files behind.
pub fn is_partial(file_name: &str) -> Option<&str> {
    let (product, random) = file_name.strip_prefix('.')?.strip_suffix(SUFFIX)?.rsplit_once('.')?;
    let is_random = random.len() == RANDOM_LENGTH && random.chars().all(char::is_alphanumeric);
    (is_random && !product.is_empty()).then_some(product)
}
