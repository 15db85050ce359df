//! Writes the rows of a catalogue as they come: as a FITS table, as CSV or as DS9 regions.

use std::fmt::Write;
use std::path::Path;

use fits_io::{Appender, ColumnValues, Error, Header, Staged, Table, TableWriter};
use measure::detect::Class;

use super::columns::{CLASSES, Column, Columns, Kind};
use crate::product::CREATOR;

/// Rows are written so many at a time.
const BATCH_ROWS: usize = 4096;

/// One file of a catalogue.
pub(super) struct Listing<'a> {
    columns: &'a Columns<'a>,
    format: Format,
    written: usize,
    /// Packed rows.
    waiting: Vec<u32>,
}

enum Format {
    Fits(TableWriter),
    Csv(Appender),
    /// With the radius of the circles.
    Regions(Appender, f64),
}

impl<'a> Listing<'a> {
    pub fn fits(path: &Path, columns: &'a Columns<'a>, header: Header) -> Result<Self, Error> {
        let mut primary = Header::default();
        primary.set("CREATOR", CREATOR, "");
        let table = table(columns, header, &[]);
        Ok(Self::new(columns, Format::Fits(TableWriter::create(path, &primary, table)?)))
    }

    pub fn csv(path: &Path, columns: &'a Columns<'a>) -> Result<Self, Error> {
        let names = Vec::from_iter(columns.all.iter().map(|own| own.name.as_str())).join(",");
        let mut file = Appender::create(path)?;
        file.append(format!("NUMBER,{names}\n").as_bytes())?;
        Ok(Self::new(columns, Format::Csv(file)))
    }

    /// Circles of this `radius`, coloured by class.
    pub fn regions(path: &Path, columns: &'a Columns<'a>, radius: f64) -> Result<Self, Error> {
        let mut file = Appender::create(path)?;
        file.append(b"# Region file format: DS9 version 4.1\nimage\n")?;
        Ok(Self::new(columns, Format::Regions(file, radius)))
    }

    fn new(columns: &'a Columns<'a>, format: Format) -> Self {
        Self { columns, format, written: 0, waiting: Vec::new() }
    }

    pub fn add(&mut self, row: &[u32]) -> Result<(), Error> {
        self.waiting.extend_from_slice(row);
        if self.waiting.len() < BATCH_ROWS * self.columns.words { Ok(()) } else { self.flush() }
    }

    pub fn finish(mut self) -> Result<Staged, Error> {
        self.flush()?;
        match self.format {
            Format::Fits(table) => table.finish(),
            Format::Csv(file) | Format::Regions(file, _) => file.finish(),
        }
    }

    fn flush(&mut self) -> Result<(), Error> {
        let (columns, first) = (self.columns, self.written + 1);
        let rows = Vec::from_iter(self.waiting.chunks_exact(columns.words));
        match &mut self.format {
            Format::Fits(table) => table.append(fits_columns(columns, first, &rows))?,
            Format::Csv(file) => file.append(csv_lines(columns, first, &rows).as_bytes())?,
            Format::Regions(file, radius) => {
                file.append(circles(columns, *radius, &rows).as_bytes())?
            }
        }
        self.written += rows.len();
        self.waiting.clear();
        Ok(())
    }
}

/// Of the rows that are packed in `words`.
pub(super) fn table(columns: &Columns<'_>, header: Header, words: &[u32]) -> Table {
    let rows = Vec::from_iter(words.chunks_exact(columns.words));
    Table { header, ..Table::new("SOURCES", fits_columns(columns, 1, &rows)) }
}

/// Of `rows` that are numbered from `first`.
fn fits_columns(columns: &Columns<'_>, first: usize, rows: &[&[u32]]) -> Vec<fits_io::Column> {
    let letters = CLASSES.iter().map(|own| own.name().len()).max().unwrap_or(0);
    let stored = |column: &Column<'_>| {
        let numbers = rows.iter().map(|row| column.of(row));
        let values: ColumnValues = match column.kind {
            Kind::Precise => Vec::from_iter(numbers).into(),
            Kind::Real => Vec::from_iter(numbers.map(|own| own as f32)).into(),
            Kind::Whole => Vec::from_iter(numbers.map(|own| own as i32)).into(),
            Kind::Class => {
                Vec::from_iter(rows.iter().map(|row| column.class_of(row).name())).into()
            }
        };
        fits_io::Column::new(&column.name, &column.unit, values).at_least(letters)
    };
    let numbers = Vec::from_iter((first as i32..).take(rows.len()));
    [fits_io::Column::new("NUMBER", "", numbers)]
        .into_iter()
        .chain(columns.all.iter().map(stored))
        .collect()
}

/// Likewise. A value that could not be measured is empty.
fn csv_lines(columns: &Columns<'_>, first: usize, rows: &[&[u32]]) -> String {
    let mut text = String::new();
    for (number, row) in (first..).zip(rows) {
        text += &number.to_string();
        for column in &columns.all {
            // A write to a string cannot fail.
            _ = match (column.kind, column.of(row)) {
                (_, value) if !value.is_finite() => write!(text, ","),
                (Kind::Precise, value) => write!(text, ",{value:.8}"),
                (Kind::Real, value) => write!(text, ",{:?}", value as f32),
                (Kind::Whole, value) => write!(text, ",{value}"),
                (Kind::Class, _) => write!(text, ",{}", column.class_of(row).name()),
            };
        }
        text.push('\n');
    }
    text
}

fn circles(columns: &Columns<'_>, radius: f64, rows: &[&[u32]]) -> String {
    let [x, y, class] = columns.of_regions();
    let circle = |row: &&[u32]| {
        let (x, y, class) = (x.of(row), y.of(row), class.class_of(row));
        let colour = match class {
            Class::Star => "green",
            Class::Galaxy => "magenta",
            Class::Cosmic => "red",
            _ => "yellow",
        };
        let tag = class.name();
        (x + y)
            .is_finite()
            .then(|| format!("circle({x:.3},{y:.3},{radius:.3}) # color={colour} tag={{{tag}}}\n"))
    };
    rows.iter().filter_map(circle).collect()
}
