//! Reads FITS frames and what their headers mean, and writes HDUs.
//!
//! ```
//! use fits_io::{HduChoice, Header, Metadata, Scratch};
//! use pixels::{InMemory, Size};
//!
//! # fn main() -> Result<(), pixels::SourceError> {
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("m31[r].fits");
//! let mut header = Header::default();
//! header.set("EGAIN", 2.4, "e-/ADU");
//! fits_io::write_image(&path, &header, Size::new(2, 1), &[60000_u16, 7])?;
//!
//! let image = fits_io::open(&path, &HduChoice::Auto)?.remove(0);
//! assert_eq!(Metadata::of(&image).gain.map(|gain| gain.value), Some(2.4));
//! let reader = image.reader(&Scratch::new(folder.path()))?;
//! assert_eq!(InMemory::load(&reader)?.values(), [60000.0, 7.0]);
//! # Ok(())
//! # }
//! ```

mod decode;
mod error;
mod header;
mod limits;
mod metadata;
mod read;
mod time;
mod write;

pub use decode::Scratch;
pub use error::Error;
pub use header::{Card, Header, Value};
pub use limits::{MAX_AREA, MAX_FILE_CARDS, MAX_HDUS, MAX_HEADER_CARDS, MAX_SIDE, MAX_TILE_AREA};
pub use metadata::{Applied, Kind, Metadata, Sourced, is_same_unit};
pub use read::{HduChoice, Image, Reader, open};
pub use time::mjd_to_iso;
pub use write::{
    Column, ColumnValues, Format, Plane, Sample, Staged, Table, Writer, folder_of, is_partial,
    write_image,
};

/// Bytes in a header card.
const CARD: usize = 80;
/// Headers and data are padded to a multiple of this many bytes.
const BLOCK: usize = 2880;
/// Bytes moved by one system call: enough to hide its cost, few enough to stay in the L2 cache.
const CHUNK: usize = 128 << 10;

/// Lends this thread's buffer of [`CHUNK`] bytes.
fn with_chunk<R>(work: impl FnOnce(&mut [u8]) -> R) -> R {
    thread_local! {
        static BUFFER: std::cell::RefCell<Vec<u8>> = vec![0; CHUNK].into();
    }
    BUFFER.with_borrow_mut(|buffer| work(buffer))
}

/// The stretches of `rect` that are contiguous in an image of `width` columns, as the index of the
/// first pixel in the image and the range in the tile. None is longer than `longest` pixels.
fn runs(
    rect: pixels::Rect,
    width: usize,
    longest: usize,
) -> impl Iterator<Item = (u64, std::ops::Range<usize>)> {
    let (count, length) =
        if rect.width == width { (1, rect.area()) } else { (rect.height, rect.width) };
    (0..count).flat_map(move |row| {
        (0..length).step_by(longest).map(move |start| {
            let first = (rect.y + row) * width + rect.x + start;
            (
                first as u64,
                row * length + start..row * length + length.min(start.saturating_add(longest)),
            )
        })
    })
}

/// Checks that `rect` lies in an image of `size`, and that a tile of `length` values covers it.
fn check_tile(rect: pixels::Rect, length: usize, size: pixels::Size) -> Result<(), String> {
    if rect.columns().end > size.width || rect.rows().end > size.height || rect.area() != length {
        return Err(format!("{rect:?} with {length} values does not fit an image of {size}"));
    }
    Ok(())
}
