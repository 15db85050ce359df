//! Reads text files, and makes names safe to show.

mod reading;
mod showing;

pub(crate) use reading::line_after;
pub use reading::{TextError, decode, read};
pub use showing::{as_text, printable};
pub(crate) use showing::{counted, short_names};
