//! Undoes gzip and tile compression, into the bytes that a plain file would hold.
//!
//! CFITSIO trusts its input and crashes on damaged tiles (docs/files.md has the figures). So Rice
//! and PLIO are decoded here, and CFITSIO decodes only HCOMPRESS, from checked and padded input.

mod codec;
mod hcompress;
mod plio;
mod quantised;
mod rice;
mod scratch;
mod table;
mod tiling;

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

use flate2::bufread::MultiGzDecoder;

pub(crate) use scratch::Region;
pub use scratch::Scratch;
pub(crate) use tiling::TileCompression;

use crate::chunk::{CHUNK_BYTES, with_chunk};
use crate::error::{Cause, unreadable};

/// Copies the bytes `data` of a gzipped file into scratch space.
pub(crate) fn inflate(file: File, data: Range<u64>, scratch: &Scratch) -> Result<Region, Cause> {
    let mut decoder = MultiGzDecoder::new(io::BufReader::with_capacity(CHUNK_BYTES, file));
    io::copy(&mut decoder.by_ref().take(data.start), &mut io::sink()).map_err(unreadable)?;
    let length = data.end - data.start;
    let region = scratch.reserve(length)?;
    with_chunk(|chunk| {
        (0..length).step_by(CHUNK_BYTES).try_for_each(|offset| {
            let bytes = &mut chunk[..(length - offset).min(CHUNK_BYTES as u64) as usize];
            decoder.read_exact(bytes).map_err(unreadable)?;
            scratch.write(&region, offset, bytes)
        })
    })?;
    // The CRC, which alone reveals most damage, is at the very end.
    io::copy(&mut decoder, &mut io::sink()).map_err(unreadable)?;
    Ok(region)
}
