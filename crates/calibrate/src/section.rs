//! IRAF's notation for part of an image.

use std::fmt;
use std::str::FromStr;

use pixels::{Rect, Size};

use crate::Error;

/// Part of an image, written as `[1025:1056,1:1024]`: columns then rows, from 1 and inclusive.
///
/// A range may be reversed, a single number, or `*` for the whole axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Section {
    /// First and last on each axis; None is the whole axis.
    ranges: [Option<[usize; 2]>; 2],
}

impl Section {
    /// The pixels that this section means in an image of `size`.
    pub fn rect(self, size: Size) -> Result<Rect, Error> {
        let [left, right] = self.ranges[0].unwrap_or([1, size.width]);
        let [bottom, top] = self.ranges[1].unwrap_or([1, size.height]);
        if left > right || right > size.width || bottom > top || top > size.height {
            return Err(Error::Outside { section: self, image: size });
        }
        Ok(Rect::new(left - 1, bottom - 1, right - left + 1, top - bottom + 1))
    }
}

impl From<Rect> for Section {
    fn from(rect: Rect) -> Self {
        Self { ranges: [rect.columns(), rect.rows()].map(|axis| Some([axis.start + 1, axis.end])) }
    }
}

impl FromStr for Section {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let range = |axis: &str| {
            if matches!(axis.trim(), "*" | "-*" | ":") {
                return Some(None);
            }
            let position = |text: &str| text.trim().parse::<usize>().ok().filter(|&p| p > 0);
            let (from, to) = axis.split_once(':').unwrap_or((axis, axis));
            let (from, to) = (position(from)?, position(to)?);
            Some(Some([from.min(to), from.max(to)]))
        };
        let parse = || {
            let (x, y) = text.trim().strip_prefix('[')?.strip_suffix(']')?.split_once(',')?;
            Some(Self { ranges: [range(x)?, range(y)?] })
        };
        parse().ok_or_else(|| Error::NotASection(text.to_owned()))
    }
}

impl fmt::Display for Section {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x, y] = self.ranges.map(|r| r.map_or("*".to_owned(), |[a, b]| format!("{a}:{b}")));
        write!(f, "[{x},{y}]")
    }
}
