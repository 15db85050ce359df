//! What a table is read for.

use std::io;

use super::headings::{Heading, listed};

/// How a table of one kind is known, and what its faults advise.
#[derive(Clone, Copy)]
pub(crate) struct Kind {
    /// The columns that give a position.
    pub position: fn(&[Heading]) -> Option<[usize; 2]>,
    /// What to name them.
    pub names: &'static str,
    /// How to come by a sound file.
    pub renewal: &'static str,
}

impl Kind {
    pub(super) fn no_position(self, headings: &[Heading]) -> String {
        let (names, own) = (self.names, listed(headings.iter()));
        format!("no columns give a position; name them {names}. It has {own}")
    }

    pub(super) fn unreadable(self, cause: io::Error) -> String {
        format!("it cannot be read: {cause}; {}", self.renewal)
    }
}
