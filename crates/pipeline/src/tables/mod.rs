//! Reads a table of positions row by row, whatever its format. An error follows the file's name.

pub(crate) mod headings;
mod kind;
mod text_table;

use std::io::{Cursor, Read};
use std::path::Path;

use fits_io::{Cell, Rows, StoredTable, sexagesimal};

use headings::Heading;
pub(crate) use kind::Kind;
use text_table::TextTable;

/// What stands for no value, besides NaN.
const NULLS: [&str; 8] = ["", "null", "none", "na", "n/a", "--", "-", "masked"];
/// Pan-STARRS writes this for no value.
const NULL_NUMBER: f64 = -999.0;

/// A table, and one row of it.
pub(crate) struct Table {
    pub headings: Vec<Heading>,
    /// The columns by which its [`Kind`] knew it.
    pub position: [usize; 2],
    format: Format,
}

enum Format {
    /// With the number of the row.
    Fits(Rows, usize),
    Text(TextTable),
}

impl Table {
    /// Of a file's tables, the first that has positions. It stands before its first row.
    pub fn open(path: &Path, kind: Kind) -> Result<Self, String> {
        const FITS_START: &[u8] = b"SIMPLE  =";
        let unreadable = |cause| kind.unreadable(cause);
        let (mut stream, mut start) =
            (fits_io::open_unwrapped(path).map_err(unreadable)?, Vec::new());
        stream
            .by_ref()
            .take(FITS_START.len() as u64)
            .read_to_end(&mut start)
            .map_err(unreadable)?;
        if start == FITS_START {
            return open_fits(path, kind);
        }
        let (table, headings) = TextTable::open(Cursor::new(start).chain(stream), kind)?;
        Self::new(Format::Text(table), headings, kind)
    }

    /// The same for one FITS `table`.
    pub fn stored(table: &StoredTable, kind: Kind) -> Result<Self, String> {
        Self::new(Format::Fits(table.rows().map_err(cause)?, 0), headings_of(table), kind)
    }

    fn new(format: Format, headings: Vec<Heading>, kind: Kind) -> Result<Self, String> {
        let position = (kind.position)(&headings).ok_or_else(|| kind.no_position(&headings))?;
        Ok(Self { headings, position, format })
    }

    /// Moves to the next row. False after the last.
    pub fn advance(&mut self) -> Result<bool, String> {
        match &mut self.format {
            Format::Fits(rows, number) => {
                *number += 1;
                rows.advance().map_err(cause)
            }
            Format::Text(table) => table.advance(),
        }
    }

    /// NaN for no value.
    pub fn number(&self, column: usize) -> Result<f64, String> {
        number(self.cell(column)).map_err(|text| {
            self.fault(format!("{} is \"{text}\"; expected a number", self.headings[column].name))
        })
    }

    /// In degrees, from the `columns` of RA and Dec. None if either is empty.
    pub fn sky(&self, columns: [usize; 2]) -> Result<Option<[f64; 2]>, String> {
        // Sexagesimal values are hours and degrees, whatever the unit.
        let degrees = |column: usize, per_part: f64| {
            let unit = self.headings[column].arcseconds().map_or(1.0, |own| own / 3600.0);
            let in_parts = || sexagesimal(&number(self.cell(column)).err()?);
            let plain = self.number(column).map(|own| own * unit);
            plain.or_else(|fault| in_parts().map(|own| own * per_part).ok_or(fault))
        };
        let [ra, dec] = [degrees(columns[0], 15.0)?, degrees(columns[1], 1.0)?];
        if (ra + dec).is_nan() {
            return Ok(None);
        } else if ra.abs() > 360.0 || dec.abs() > 90.0 {
            let cause = format!(
                "RA {ra}, Dec {dec} is no place on the sky; give them in degrees, or as h:m:s and d:m:s"
            );
            return Err(self.fault(cause));
        }
        Ok(Some([ra, dec]))
    }

    fn cell(&self, column: usize) -> Cell<'_> {
        match &self.format {
            Format::Fits(rows, _) => rows.cell(column),
            Format::Text(table) => table.cell(column),
        }
    }

    fn fault(&self, cause: String) -> String {
        match &self.format {
            Format::Fits(_, number) => format!("row {number}: {cause}"),
            Format::Text(table) => format!("line {}: {cause}", table.line()),
        }
    }
}

/// Without positions, the last table stands for the file.
fn open_fits(path: &Path, kind: Kind) -> Result<Table, String> {
    let tables = fits_io::open_tables(path).map_err(cause)?;
    let table = tables.iter().find(|own| (kind.position)(&headings_of(own)).is_some());
    let table = table.or(tables.last()).ok_or("it holds no table; give a catalogue of stars")?;
    Table::stored(table, kind)
}

fn headings_of(table: &StoredTable) -> Vec<Heading> {
    table.columns().iter().map(|own| Heading::new(&own.name, &own.unit)).collect()
}

fn cause(error: fits_io::Error) -> String {
    error.cause().to_string()
}

/// NaN for no value. The error is the text of a cell that holds no number.
fn number(cell: Cell<'_>) -> Result<f64, String> {
    let value = match cell {
        Cell::Number(value) => value,
        Cell::Text(bytes) => {
            let text = String::from_utf8_lossy(bytes);
            let text =
                text.trim_matches(|letter: char| letter.is_whitespace() || "\0\"".contains(letter));
            // A comma that is within a cell is a decimal one. Fortran writes D for an exponent.
            let respelt = || text.replace(',', ".").replace('−', "-").replace('D', "e").parse();
            let is_null = || NULLS.iter().any(|null| null.eq_ignore_ascii_case(text));
            let null = |_| if is_null() { Ok(f64::NAN) } else { respelt() };
            text.parse().or_else(null).map_err(|_| text.to_owned())?
        }
    };
    Ok(if value.is_finite() && value != NULL_NUMBER { value } else { f64::NAN })
}
