//! Writes FITS files that are valid, carry checksums, and appear whole or not at all.

mod background_sync;
mod conform;
mod format;
mod render;
mod sample;
mod staged;
mod table;
mod table_writer;
mod writer;

use std::path::Path;

use pixels::Size;

pub use format::Format;
pub use sample::Sample;
pub use staged::{Appender, Staged, folder_of, is_partial};
pub use table::{Column, ColumnValues, Table};
pub use table_writer::TableWriter;
pub use writer::{Plane, Writer};

use crate::block::CARD_BYTES;
use crate::{Error, Header};

/// Writes a file of one image, in the format of its `values`.
pub fn write_image<T: Sample>(
    path: impl AsRef<Path>,
    header: &Header,
    size: Size,
    values: &[T],
) -> Result<(), Error> {
    let plane =
        Plane { extname: None, size, format: T::FORMAT, header_cards: header.written_len() };
    let writer = Writer::create(path, &[plane])?;
    writer.write(0, size.rect(), values)?;
    writer.finish(std::slice::from_ref(header), &[])?.commit()
}

impl Header {
    /// How many cards this header takes when written, for [`Plane::header_cards`].
    pub fn written_len(&self) -> usize {
        render::cards(&conform::conformed(self, 2)).len() / CARD_BYTES
    }
}
