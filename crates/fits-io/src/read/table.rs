//! Reads binary and ASCII tables, a row at a time.

use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::InputFile;
use super::scan::{Hdu, scan};
use crate::error::{Cause, damaged, unreadable};
use crate::table_field::{self, Field, MAX_COLUMNS};
use crate::{Error, Header, Table};

/// No catalogue has a longer row. It bounds the buffer.
const MAX_ROW_BYTES: u64 = 1 << 24;
const BUFFER_BYTES: usize = 1 << 18;

/// A table as a file stores it. Its rows are read one at a time.
#[derive(Clone, Debug)]
pub struct StoredTable {
    data: Data,
    hdu: usize,
    row_bytes: usize,
    rows: u64,
    columns: Vec<StoredColumn>,
}

#[derive(Clone, Debug)]
enum Data {
    /// From this byte on.
    InFile(Arc<InputFile>, u64),
    /// With the name that messages give it.
    Held(PathBuf, Arc<[u8]>),
}

/// A column of a [`StoredTable`].
#[derive(Clone, Debug)]
pub struct StoredColumn {
    /// TTYPE, or nothing.
    pub name: String,
    /// TUNIT, or nothing.
    pub unit: String,
    field: Field,
    /// TNULL of a column of integers.
    null: Option<f64>,
    /// TSCAL and TZERO.
    scaling: [f64; 2],
}

/// One value of a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell<'a> {
    /// The first number of the cell. It is NaN if that is undefined.
    Number(f64),
    /// With its padding. Every cell of an ASCII table is text.
    Text(&'a [u8]),
}

/// The rows of a [`StoredTable`].
pub struct Rows {
    table: StoredTable,
    stream: Box<dyn Read>,
    row: Vec<u8>,
    left: u64,
}

/// The tables of the file at `path`, in order. Compressed images are none.
pub fn open_tables(path: impl AsRef<Path>) -> Result<Vec<StoredTable>, Error> {
    let (file, hdus) = scan(path.as_ref(), |_| Ok(()))?;
    let file = Arc::new(file);
    let table = |(index, hdu): (usize, &Hdu)| {
        let data = Data::InFile(file.clone(), hdu.data.start);
        let table = (!hdu.is_tiled).then(|| StoredTable::new(data, index, &hdu.header))?;
        table.map_err(|cause| Error::new(&file.path, Some(index), cause)).transpose()
    };
    hdus.iter().enumerate().filter_map(table).collect()
}

impl StoredTable {
    /// As a file would store `table`. Messages call it by this `name`.
    pub fn held(name: &Path, table: &Table) -> Result<Self, Error> {
        let stored = table.encode().and_then(|(header, rows)| {
            Self::new(Data::Held(name.to_owned(), rows.into()), 0, &header)
        });
        let stored = stored.map_err(|cause| Error::new(name, None, cause))?;
        Ok(stored.expect("what is encoded is a binary table"))
    }

    fn new(data: Data, index: usize, header: &Header) -> Result<Option<Self>, Cause> {
        let fields = match header.text("XTENSION").unwrap_or_default().to_uppercase().as_str() {
            "BINTABLE" => table_field::of_binary_table(header)?,
            "TABLE" => text_fields(header)?,
            _ => return Ok(None),
        };
        let (row_bytes, rows) = (header.count("NAXIS1")?, header.count("NAXIS2")?);
        if row_bytes > MAX_ROW_BYTES || fields.iter().any(|own| own.end() as u64 > row_bytes) {
            return Err(damaged("the table's columns do not fit its rows"));
        }
        let column = |(number, field): (usize, Field)| {
            let text = |root: &str| header.text(&format!("{root}{number}")).unwrap_or_default();
            let value = |root: &str| header.number(&format!("{root}{number}"));
            let scaling = [value("TSCAL").unwrap_or(1.0), value("TZERO").unwrap_or(0.0)];
            let (name, unit, null) = (text("TTYPE"), text("TUNIT"), value("TNULL"));
            StoredColumn { name, unit, field, null, scaling }
        };
        Ok(Some(Self {
            data,
            hdu: index,
            row_bytes: row_bytes as usize,
            rows: if row_bytes == 0 { 0 } else { rows },
            columns: (1..).zip(fields).map(column).collect(),
        }))
    }

    /// In the order of a row.
    pub fn columns(&self) -> &[StoredColumn] {
        &self.columns
    }

    /// Starts to read.
    pub fn rows(&self) -> Result<Rows, Error> {
        let stream = self.stream().map_err(|cause| self.error(cause))?;
        Ok(Rows { table: self.clone(), stream, row: vec![0; self.row_bytes], left: self.rows })
    }

    fn stream(&self) -> Result<Box<dyn Read>, Cause> {
        let (input, start) = match &self.data {
            Data::InFile(input, start) => (input, *start),
            Data::Held(_, rows) => return Ok(Box::new(Cursor::new(rows.clone()))),
        };
        let mut file = input.reopen()?;
        let Some(wrapping) = input.wrapping else {
            file.seek(SeekFrom::Start(start)).map_err(unreadable)?;
            return Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, file)));
        };
        let mut decoder = wrapping.decoder(file, BUFFER_BYTES);
        io::copy(&mut decoder.by_ref().take(start), &mut io::sink()).map_err(unreadable)?;
        Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, decoder)))
    }

    fn error(&self, cause: Cause) -> Error {
        match &self.data {
            Data::InFile(file, _) => Error::new(&file.path, Some(self.hdu), cause),
            Data::Held(name, _) => Error::new(name, None, cause),
        }
    }
}

impl Rows {
    /// Moves to the next row. False after the last.
    pub fn advance(&mut self) -> Result<bool, Error> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(false) };
        self.left = left;
        let read = self.stream.read_exact(&mut self.row);
        read.map(|()| true).map_err(|cause| self.table.error(unreadable(cause)))
    }

    /// The value in the present row of the `column` of this index, which must exist.
    pub fn cell(&self, column: usize) -> Cell<'_> {
        let StoredColumn { field, null, scaling: [scale, zero], .. } = self.table.columns[column];
        let number = || field.number(&self.row).filter(|&raw| Some(raw) != null);
        match field.text(&self.row) {
            Some(text) => Cell::Text(text),
            None => Cell::Number(number().map_or(f64::NAN, |raw| raw * scale + zero)),
        }
    }
}

/// From TBCOL, and the width in a TFORM such as `F10.6`.
fn text_fields(header: &Header) -> Result<Vec<Field>, Cause> {
    let field = |column| {
        let form = header.text(&format!("TFORM{column}")).unwrap_or_default();
        let width = form.get(1..).and_then(|rest| rest.split('.').next()?.parse::<u16>().ok());
        let width = width.ok_or_else(|| damaged(format_args!("TFORM{column} is '{form}'")))?;
        let first = header.count(&format!("TBCOL{column}"))?.clamp(1, MAX_ROW_BYTES);
        Ok(Field::of_text(first as usize - 1, width.into()))
    };
    (1..=header.count("TFIELDS")?.min(MAX_COLUMNS)).map(field).collect()
}
