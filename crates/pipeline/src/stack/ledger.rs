//! The frames set aside, and the warnings.

use pixels::SourceError;

use crate::frame::Frame;
use crate::report::FrameReport;

pub(super) struct Ledger {
    pub set_aside: Vec<FrameReport>,
    warnings: Vec<String>,
}

impl Ledger {
    pub fn new(set_aside: Vec<FrameReport>) -> Self {
        Self { set_aside, warnings: Vec::new() }
    }

    pub fn set_aside(&mut self, frame: &Frame, reason: impl Into<String>) {
        self.set_aside.push(FrameReport { reason: Some(reason.into()), ..frame.report() });
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    /// One warning for all of `frames`, if there are any.
    pub fn warn_of<'a>(&mut self, frames: impl IntoIterator<Item = &'a Frame>, warning: &str) {
        let mut frames = frames.into_iter();
        let Some(first) = frames.next().map(|frame| frame.path().display()) else { return };
        self.warn(match frames.count() {
            0 => format!("{first}: {warning}"),
            more => format!("{first} and {more} more: {warning}"),
        });
    }

    /// Turns the notes of `frames` into warnings, each once.
    pub fn gather_notes<'a>(&mut self, frames: impl Iterator<Item = &'a Frame> + Clone) {
        let mut notes: Vec<&String> = frames.clone().flat_map(|frame| &frame.notes).collect();
        notes.sort_unstable();
        notes.dedup();
        for note in notes {
            self.warn_of(frames.clone().filter(|frame| frame.notes.contains(note)), note);
        }
    }

    /// A line for each frame set aside, and then the other warnings.
    pub fn warnings(&self) -> Vec<String> {
        let mut lines: Vec<String> = self.set_aside.iter().map(line).collect();
        lines.sort_unstable();
        lines.extend(self.warnings.iter().cloned());
        lines
    }

    /// The error for a stack that has no frame left.
    pub fn nothing_left(&self) -> SourceError {
        let share_reason =
            |first: &&FrameReport| self.set_aside.iter().all(|f| f.reason == first.reason);
        match self.set_aside.first().filter(share_reason) {
            Some(first) => format!("no frame can be used; for one, {}", line(first)).into(),
            None => "no frame can be used".into(),
        }
    }
}

fn line(frame: &FrameReport) -> String {
    format!("{} was set aside: {}", frame.path.display(), frame.reason.as_deref().unwrap_or(""))
}
