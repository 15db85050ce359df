//! The cells of a table's row.

use crate::Header;
use crate::error::{Cause, damaged};

/// The standard's limit on TFIELDS.
pub(crate) const MAX_COLUMNS: u64 = 999;

/// A cell's place in a row, and its TFORM.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Field {
    offset: usize,
    pub bytes: usize,
    code: char,
    /// The type of the elements, if the cell points into the heap.
    element: Option<char>,
}

/// An array in the heap.
pub(crate) struct Array {
    pub offset: u64,
    pub bytes: u64,
    /// The TFORM letter of its elements.
    pub element: char,
}

/// The field of each column of the binary table that has this `header`.
pub(crate) fn of_binary_table(header: &Header) -> Result<Vec<Field>, Cause> {
    let mut offset = 0;
    let field = |column| {
        let form = header.text(&format!("TFORM{column}")).unwrap_or_default().to_uppercase();
        let field = Field::parse(&form, offset)
            .ok_or_else(|| damaged(format_args!("TFORM{column} is '{form}'")))?;
        offset += field.bytes;
        Ok(field)
    };
    (1..=header.count("TFIELDS")?.min(MAX_COLUMNS)).map(field).collect()
}

impl Field {
    /// A cell of an ASCII table.
    pub fn of_text(offset: usize, bytes: usize) -> Self {
        Self { offset, bytes, code: 'A', element: None }
    }

    fn parse(form: &str, offset: usize) -> Option<Self> {
        let (repeat, letters) = form.split_at(form.find(|c: char| !c.is_ascii_digit())?);
        let repeat = if repeat.is_empty() { 1 } else { repeat.parse::<u32>().ok()? as usize };
        let mut letters = letters.chars();
        let code = letters.next()?;
        let element = if matches!(code, 'P' | 'Q') { Some(letters.next()?) } else { None };
        let bytes = if code == 'X' { repeat.div_ceil(8) } else { repeat * width(code)? };
        Some(Self { offset, bytes, code, element })
    }

    /// The offset of the byte after it.
    pub fn end(self) -> usize {
        self.offset + self.bytes
    }

    /// The number in this cell of `row`.
    pub fn number(self, row: &[u8]) -> Option<f64> {
        let cell = row.get(self.offset..self.end())?;
        match self.code {
            'B' => Some((*cell.first()?).into()),
            'I' => Some(i16::from_be_bytes(*cell.first_chunk()?).into()),
            'J' => Some(i32::from_be_bytes(*cell.first_chunk()?).into()),
            'K' => Some(i64::from_be_bytes(*cell.first_chunk()?) as f64),
            'E' => Some(f32::from_be_bytes(*cell.first_chunk()?).into()),
            'D' => Some(f64::from_be_bytes(*cell.first_chunk()?)),
            _ => None,
        }
    }

    /// The characters in this cell of `row`, if it is of that type.
    pub fn text(self, row: &[u8]) -> Option<&[u8]> {
        row.get(self.offset..)?.get(..self.bytes).filter(|_| self.code == 'A')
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_may_be_empty_or_very_wide() {
        let (row, field) = (2.5f32.to_be_bytes(), |form| Field::parse(form, 0).unwrap());
        assert_eq!((field("0E").number(&row), field("E").number(&row)), (None, Some(2.5)));
        assert_eq!(field("65536E").end(), 262_144);
    }
}
