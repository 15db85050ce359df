//! Catalogues: reads an image, searches it with [`measure::detect`], and writes what was found.
//!
//! `planes` and `read` open the image, and `positions` a list. A `search` packs each source into its
//! `columns`, which wait in a `spool` until each `listing` takes them in order.

mod columns;
mod detection;
mod error;
mod headers;
mod listing;
mod of_stack;
mod planes;
mod positions;
mod read;
mod search;
mod snr_image;
mod spool;
#[cfg(test)]
mod tests;
pub(crate) mod width_table;

use std::path::Path;

pub use measure::detect::{Class, Method, Options};

pub use detection::Detection;
pub use error::Error;
pub(crate) use of_stack::{Forced, of_stack, options_for};
pub(crate) use planes::{Planes, STACK_SUM};
pub(crate) use read::Input;
pub use search::{Files, Search, Written};

/// Whether `path` holds an image that a search could not make again, and so must not replace.
pub fn holds_image(path: &Path) -> bool {
    crate::product::holds_kept_image(path, |image| !image.header().contains(headers::NOISE_SCALE))
}
