//! Reads the entries of one table.

use std::fmt::Display;
use std::path::Path;

use notices::Notice;

use super::columns::{Columns, Wanted};
use super::record::Entry;
use crate::tables::{Kind, Table, headings};

const OF_STARS: Kind =
    Kind { position: headings::sky_position, names: "ra and dec", renewal: "fetch it again" };

/// Takes each entry in turn.
pub(super) type Sink<'a> = &'a mut dyn FnMut(&Entry) -> Result<(), Notice>;

/// Gives the `sink` every row of the table at `path` that has a position.
pub(super) fn read(path: &Path, wanted: &Wanted, sink: Sink<'_>) -> Result<(), Notice> {
    let fault = |cause| fault(path, cause);
    let mut table = Table::open(path, OF_STARS).map_err(fault)?;
    let (columns, mut entry) = (Columns::find(&table, wanted).map_err(fault)?, Entry::default());
    while table.advance().map_err(fault)? {
        if columns.read(&table, &mut entry).map_err(fault)? {
            sink(&entry)?;
        }
    }
    Ok(())
}

/// The failure of the table at `path`.
pub(super) fn fault(path: &Path, cause: impl Display) -> Notice {
    Notice::BadRefcat(format!("refcat.path {}: {cause}", path.display()))
}
