//! IRAF's notation for part of an image.

use std::fmt;

use pixels::Rect;

/// Part of an image, written as `[1025:1056,1:1024]`: columns then rows, from 1 and inclusive.
///
/// A range may be reversed, a single number, or `*` for the whole axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Section {
    /// First and last on each axis; None is the whole axis.
    pub(crate) ranges: [Option<[usize; 2]>; 2],
}

impl From<Rect> for Section {
    fn from(rect: Rect) -> Self {
        Self { ranges: [rect.columns(), rect.rows()].map(|axis| Some([axis.start + 1, axis.end])) }
    }
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y] = self.ranges.map(|r| r.map_or("*".to_owned(), |[a, b]| format!("{a}:{b}")));
        write!(f, "[{x},{y}]")
    }
}
