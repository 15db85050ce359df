//! The binary table that holds a tile-compressed image: one row for each tile.

use std::collections::BTreeMap;

use crate::Header;
use crate::error::{Cause, damaged};

/// The standard's limit on TFIELDS.
const MAX_COLUMNS: u64 = 999;
/// The longest row accepted. It is far above the few descriptors and numbers that a tile needs.
const MAX_ROW_BYTES: u64 = 1 << 16;

/// A cell's place in a row, and its TFORM.
#[derive(Clone, Copy, Debug)]
pub(super) struct Field {
    offset: usize,
    code: char,
    /// The type of the elements, if the cell points into the heap.
    element: Option<char>,
}

/// An array in the heap.
pub(super) struct Array {
    pub offset: u64,
    pub bytes: u64,
    /// The TFORM letter of its elements.
    pub element: char,
}

/// The table's dimensions, the offset of its heap (THEAP) and its columns by name.
#[derive(Debug)]
pub(super) struct TileTable {
    pub row_bytes: u64,
    pub rows: u64,
    pub heap: u64,
    fields: BTreeMap<String, Field>,
}

impl TileTable {
    pub fn new(header: &Header, data_length: u64) -> Result<Self, Cause> {
        let (row_bytes, rows) = (header.count("NAXIS1")?, header.count("NAXIS2")?);
        let table_bytes = row_bytes.saturating_mul(rows);
        let heap = if header.contains("THEAP") { header.count("THEAP")? } else { table_bytes };
        let (mut fields, mut offset) = (BTreeMap::new(), 0);
        for column in 1..=header.count("TFIELDS")?.min(MAX_COLUMNS) {
            let form = header.text(&format!("TFORM{column}")).unwrap_or_default().to_uppercase();
            let (field, bytes) = Field::parse(&form, offset)
                .ok_or_else(|| damaged(format_args!("TFORM{column} is '{form}'")))?;
            if let Some(name) = header.text(&format!("TTYPE{column}")).filter(|_| bytes > 0) {
                fields.insert(name.to_uppercase(), field);
            }
            offset += bytes;
        }
        let fits = row_bytes <= MAX_ROW_BYTES && (table_bytes..=data_length).contains(&heap);
        if offset as u64 != row_bytes || !fits {
            return Err(damaged("the table of compressed tiles does not match its header"));
        }
        Ok(Self { row_bytes, rows, heap, fields })
    }

    pub fn field(&self, name: &str) -> Option<Field> {
        self.fields.get(name).copied()
    }
}

impl Field {
    /// The field, and its width in bytes.
    fn parse(form: &str, offset: usize) -> Option<(Self, usize)> {
        let (repeat, letters) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
        let repeat = if repeat.is_empty() { 1 } else { usize::from(repeat.parse::<u16>().ok()?) };
        let mut letters = letters.chars();
        let code = letters.next()?;
        let element = if matches!(code, 'P' | 'Q') { Some(letters.next()?) } else { None };
        let bytes = if code == 'X' { repeat.div_ceil(8) } else { repeat * width(code)? };
        Some((Self { offset, code, element }, bytes))
    }

    /// The number in this cell of `row`.
    pub fn number(self, row: &[u8]) -> Option<f64> {
        let cell = row.get(self.offset..)?;
        match self.code {
            'I' => Some(i16::from_be_bytes(*cell.first_chunk()?).into()),
            'J' => Some(i32::from_be_bytes(*cell.first_chunk()?).into()),
            'K' => Some(i64::from_be_bytes(*cell.first_chunk()?) as f64),
            'E' => Some(f32::from_be_bytes(*cell.first_chunk()?).into()),
            'D' => Some(f64::from_be_bytes(*cell.first_chunk()?)),
            _ => None,
        }
    }

    /// The array that this cell of `row` points to, unless it is empty.
    pub fn array(self, row: &[u8]) -> Option<Array> {
        let element = self.element?;
        let half = width(self.code)? / 2;
        let word = |index: usize| {
            let bytes = row.get(self.offset + index * half..)?.get(..half)?;
            Some(bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)))
        };
        let bytes = word(0)?.saturating_mul(width(element)? as u64);
        (bytes > 0).then_some(Array { offset: word(1)?, bytes, element })
    }
}

/// Bytes in one element of a TFORM type.
fn width(code: char) -> Option<usize> {
    match code {
        'L' | 'B' | 'A' => Some(1),
        'I' => Some(2),
        'J' | 'E' => Some(4),
        'K' | 'D' | 'C' | 'P' => Some(8),
        'M' | 'Q' => Some(16),
        _ => None,
    }
}
