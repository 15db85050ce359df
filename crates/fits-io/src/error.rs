//! The crate's error type: the file, the HDU if known, and the cause with its remedy.

use std::path::{Path, PathBuf};

/// Why a file could not be read or written.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{}: {cause}", path.display(), hdu.map(|n| format!(", HDU {n}")).unwrap_or_default())]
pub struct Error {
    path: PathBuf,
    hdu: Option<usize>,
    cause: String,
}

impl Error {
    pub(crate) fn new(path: &Path, hdu: Option<usize>, cause: impl Into<String>) -> Self {
        Self { path: path.to_owned(), hdu, cause: cause.into() }
    }

    pub(crate) fn writing(path: &Path, error: std::io::Error) -> Self {
        let remedy = "check that its folder exists, is writable and has room";
        Self::new(path, None, format!("cannot be written: {error}; {remedy}"))
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What is wrong and the remedy, without the path.
    pub fn cause(&self) -> &str {
        &self.cause
    }
}

pub(crate) const TRUNCATED: &str =
    "the file is truncated or still being written; wait for it, or copy it again";

/// The cause for a file that breaks the standard beyond repair.
pub(crate) fn damaged(detail: impl std::fmt::Display) -> String {
    format!("the file is damaged ({detail}); copy it again from its source")
}

/// The cause for a failed read.
pub(crate) fn unreadable(error: std::io::Error) -> String {
    use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    match error.kind() {
        UnexpectedEof => TRUNCATED.to_owned(),
        InvalidData | InvalidInput => damaged(error),
        _ => format!("cannot be read: {error}; check the path and its permissions"),
    }
}
