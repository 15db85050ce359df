//! Binary tables.

use notices::Notice;
use pixels::{InMemory, TileSource};

use super::render::mandatory_cards;
use crate::Header;
use crate::error::Cause;
use crate::header::printable;
use crate::table_field::MAX_COLUMNS;

/// A binary table, to be written after the images of a file.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// EXTNAME.
    pub name: String,
    /// Cards besides those that describe the columns.
    pub header: Header,
    /// The columns, all of one length.
    pub columns: Vec<Column>,
}

/// One column of a [`Table`].
#[derive(Clone, Debug)]
pub struct Column {
    name: String,
    unit: String,
    values: ColumnValues,
    least_letters: usize,
}

/// The cells of a [`Column`]. Each variant converts from its `Vec`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ColumnValues {
    /// Double precision; NaN is a missing value.
    F64(Vec<f64>),
    /// Single precision; NaN is a missing value.
    F32(Vec<f32>),
    /// 32-bit integers.
    I32(Vec<i32>),
    /// 64-bit integers.
    I64(Vec<i64>),
    /// True or false.
    Bool(Vec<bool>),
    /// Text, with escapes for what is not printable ASCII.
    Text(Vec<String>),
    /// Single-precision images, all of one size.
    Images(Vec<InMemory>),
}

macro_rules! column_values_from {
    ($($variant:ident: $type:ty),+) => {$(
        impl From<Vec<$type>> for ColumnValues {
            fn from(values: Vec<$type>) -> Self {
                Self::$variant(values)
            }
        }
    )+};
}
column_values_from!(F64: f64, F32: f32, I32: i32, I64: i64, Bool: bool, Text: String, Images: InMemory);

impl From<Vec<&str>> for ColumnValues {
    fn from(values: Vec<&str>) -> Self {
        Self::Text(values.into_iter().map(String::from).collect())
    }
}

impl Column {
    /// A column of `values`. An empty `unit` is none.
    pub fn new(name: &str, unit: &str, values: impl Into<ColumnValues>) -> Self {
        let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        Self { name, unit: unit.to_owned(), values: values.into(), least_letters: 1 }
    }

    /// TTYPE.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// TUNIT, or nothing.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    /// The cells.
    pub fn into_values(self) -> ColumnValues {
        self.values
    }

    /// The same with room for so many `letters`, if it is of text.
    pub fn at_least(self, letters: usize) -> Self {
        Self { least_letters: letters.max(1), ..self }
    }
}

/// A column as it is stored: TFORM, and cells of `width` bytes.
struct EncodedColumn {
    form: String,
    width: usize,
    cells: Vec<u8>,
}

impl ColumnValues {
    fn stored(&self, least_letters: usize) -> EncodedColumn {
        fn fixed<T: Copy, const N: usize>(
            form: &str,
            all: &[T],
            to: fn(T) -> [u8; N],
        ) -> EncodedColumn {
            let cells = all.iter().flat_map(|&value| to(value)).collect();
            EncodedColumn { form: form.to_owned(), width: N, cells }
        }
        match self {
            Self::F64(values) => fixed("D", values, f64::to_be_bytes),
            Self::F32(values) => fixed("E", values, f32::to_be_bytes),
            Self::I32(values) => fixed("J", values, i32::to_be_bytes),
            Self::I64(values) => fixed("K", values, i64::to_be_bytes),
            Self::Bool(values) => fixed("L", values, |truth| if truth { *b"T" } else { *b"F" }),
            Self::Images(images) => {
                let pixels = images.first().map_or(1, |image| image.size().area().max(1));
                let cells =
                    images.iter().flat_map(InMemory::values).flat_map(|own| own.to_be_bytes());
                EncodedColumn {
                    form: format!("{pixels}E"),
                    width: 4 * pixels,
                    cells: cells.collect(),
                }
            }
            Self::Text(values) => {
                let texts: Vec<String> = values.iter().map(|text| printable(text)).collect();
                let width = texts.iter().map(String::len).max().unwrap_or(0).max(least_letters);
                let padded = |text: String| text.into_bytes().into_iter().chain([0].repeat(width));
                let cells = texts.into_iter().flat_map(|text| padded(text).take(width)).collect();
                EncodedColumn { form: format!("{width}A"), width, cells }
            }
        }
    }
}

impl Table {
    /// A table of `columns`, with no cards of its own yet.
    pub fn new(name: &str, columns: Vec<Column>) -> Self {
        Self { name: name.to_owned(), header: Header::default(), columns }
    }

    /// The cards that describe the table, and its rows.
    pub(crate) fn encode(&self) -> Result<(Header, Vec<u8>), Cause> {
        let stored: Vec<EncodedColumn> =
            self.columns.iter().map(|c| c.values.stored(c.least_letters)).collect();
        let rows = stored.first().map_or(0, |column| column.cells.len() / column.width);
        if stored.len() as u64 > MAX_COLUMNS
            || stored.iter().any(|c| c.cells.len() != rows * c.width)
        {
            let name = &self.name;
            return Err(Cause::new(
                Notice::InternalFault,
                format!("table {name} needs at most {MAX_COLUMNS} columns, of one length"),
            ));
        }
        let row_bytes: usize = stored.iter().map(|column| column.width).sum();
        let mut header = mandatory_cards(Some("BINTABLE"), 8, &[row_bytes, rows]);
        header.set("TFIELDS", stored.len(), "columns");
        for (number, (column, stored)) in (1..).zip(self.columns.iter().zip(&stored)) {
            header.set(&format!("TTYPE{number}"), &column.name, "");
            header.set(&format!("TFORM{number}"), &stored.form, "");
            if let ColumnValues::Images(images) = &column.values
                && let Some(size) = images.first().map(InMemory::size)
            {
                header.set(
                    &format!("TDIM{number}"),
                    format!("({},{})", size.width, size.height),
                    "",
                );
            }
            if !column.unit.is_empty() {
                header.set(&format!("TUNIT{number}"), &column.unit, "");
            }
        }
        header.set("EXTNAME", &self.name, "");
        let mut data = Vec::with_capacity(rows * row_bytes);
        for row in 0..rows {
            for EncodedColumn { width, cells, .. } in &stored {
                data.extend_from_slice(&cells[row * width..][..*width]);
            }
        }
        Ok((header, data))
    }
}
