//! The one error of this crate: a file, perhaps an HDU, and what is wrong.

use std::path::{Path, PathBuf};

use notices::Notice;

/// Why a file could not be read or written. It converts to the [`Notice`] of its kind.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{}{}: {}", path.display(), hdu.map(|n| format!(", HDU {n}")).unwrap_or_default(), cause.text)]
pub struct Error {
    path: PathBuf,
    hdu: Option<usize>,
    cause: Cause,
}

/// What is wrong with a file that is not named yet.
#[derive(Clone, Debug)]
pub(crate) struct Cause {
    /// The variant that carries the message, with or without the file's name.
    kind: fn(String) -> Notice,
    text: String,
}

impl Cause {
    pub fn new(kind: fn(String) -> Notice, text: impl Into<String>) -> Self {
        Self { kind, text: text.into() }
    }
}

impl Error {
    pub(crate) fn new(path: &Path, hdu: Option<usize>, cause: Cause) -> Self {
        Self { path: path.to_owned(), hdu, cause }
    }

    pub(crate) fn writing(path: &Path, error: std::io::Error) -> Self {
        let remedy = "check that its folder exists, is writable and has room";
        let text = format!("cannot be written: {error}; {remedy}");
        Self::new(path, None, Cause::new(Notice::CannotWrite, text))
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What is wrong and the remedy, without the path.
    pub fn cause(&self) -> &str {
        &self.cause.text
    }

    /// The [cause](Self::cause) as a notice, for a caller that names the file itself.
    pub fn cause_notice(&self) -> Notice {
        (self.cause.kind)(self.cause.text.clone())
    }
}

impl From<Error> for Notice {
    fn from(error: Error) -> Self {
        (error.cause.kind)(error.to_string())
    }
}

pub(crate) fn truncated() -> Cause {
    let text = "the file is truncated or still being written; wait for it, or copy it again";
    Cause::new(Notice::FileTruncated, text)
}

/// The cause for a file that breaks the standard beyond repair.
pub(crate) fn damaged(detail: impl std::fmt::Display) -> Cause {
    let text = format!("the file is damaged ({detail}); copy it again from its source");
    Cause::new(Notice::FileDamaged, text)
}

/// The cause for a failed read.
pub(crate) fn unreadable(error: std::io::Error) -> Cause {
    use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
    match error.kind() {
        UnexpectedEof => truncated(),
        InvalidData | InvalidInput => damaged(error),
        _ => {
            let text = format!("cannot be read: {error}; check the path and its permissions");
            Cause::new(Notice::FileUnreadable, text)
        }
    }
}
