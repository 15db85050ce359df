//! The files that could not be opened.

use std::path::{Path, PathBuf};

use notices::Notice;

use crate::summary::SetAside;

/// Files that could not be opened, each with its reason as text and as a notice.
#[derive(Clone, Default)]
pub(crate) struct Unreadable {
    files: Vec<SetAside>,
    reasons: Vec<Notice>,
}

impl Unreadable {
    pub fn push(&mut self, path: PathBuf, reason: Notice) {
        self.files.push((path, reason.to_string()));
        self.reasons.push(reason);
    }

    pub fn files(&self) -> &[SetAside] {
        &self.files
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Path, &Notice)> {
        self.files.iter().map(|(path, _)| path.as_path()).zip(&self.reasons)
    }
}
