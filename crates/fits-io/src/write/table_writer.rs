//! A file of one table that is too long to hold in memory.

use std::path::Path;

use notices::Notice;

use super::conform::conformed;
use super::render::{empty_primary, hdu_header};
use super::staged::{Appender, Staged};
use super::table::{Column, Table};
use crate::block::BLOCK_BYTES;
use crate::error::Cause;
use crate::{Error, Header, checksum};

/// A table that is written some rows at a time, under a hidden name. Dropping it removes the file.
#[derive(Debug)]
pub struct TableWriter {
    file: Appender,
    /// The cards that describe the columns, and the rest.
    structure: Header,
    own: Header,
    header_start: u64,
    data_bytes: usize,
    data_sum: u32,
}

impl TableWriter {
    /// Begins a file with an empty `primary` HDU, and the first rows of a `table`. It may have none.
    pub fn create(path: impl AsRef<Path>, primary: &Header, table: Table) -> Result<Self, Error> {
        let (mut file, primary) = (Appender::create(path)?, empty_primary(primary));
        let (structure, _) =
            table.encode().map_err(|cause| Error::new(file.path(), None, cause))?;
        let (own, header_start) = (conformed(&table.header, 0), primary.len() as u64);
        file.append(&[primary, hdu_header(&structure, &own, 0, 0)].concat())?;
        let mut writer = Self { file, structure, own, header_start, data_bytes: 0, data_sum: 0 };
        writer.append(table.columns)?;
        Ok(writer)
    }

    /// Adds rows. A column of text must keep its [width](Column::at_least).
    pub fn append(&mut self, columns: Vec<Column>) -> Result<(), Error> {
        let misuse = |cause| Error::new(self.file.path(), Some(1), cause);
        let (structure, data) = Table::new("", columns).encode().map_err(misuse)?;
        let is_form = |key: &str| key.starts_with("TFORM") || key == "NAXIS1";
        let mut forms = structure.cards().iter().map(|card| card.key()).filter(|key| is_form(key));
        if forms.any(|key| structure.value(key) != self.structure.value(key)) {
            return Err(misuse(Cause::new(Notice::InternalFault, "the columns have changed")));
        }
        self.data_sum = checksum::add(self.data_sum, checksum::sum(&data, self.data_bytes as u64));
        self.data_bytes += data.len();
        self.file.append(&data)
    }

    /// Counts the rows in the header, and syncs the file to disk.
    pub fn finish(mut self) -> Result<Staged, Error> {
        self.file
            .append(&vec![0; self.data_bytes.next_multiple_of(BLOCK_BYTES) - self.data_bytes])?;
        let row_bytes = self.structure.integer("NAXIS1").unwrap_or(0).max(1) as usize;
        self.structure.set("NAXIS2", self.data_bytes / row_bytes, "");
        let header = hdu_header(&self.structure, &self.own, self.data_sum, 0);
        self.file.overwrite(self.header_start, &header)?;
        self.file.finish()
    }
}
