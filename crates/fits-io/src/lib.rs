//! Reads FITS images, interprets their headers, and writes FITS files.
//!
//! - [`open`] scans a file's headers and returns an [`Image`] for each HDU that an [`HduChoice`]
//!   selects. It loads no pixels.
//! - A [`FitsFile`] opens alike whether it is on disk, or held in memory over the caller's arrays.
//! - [`Metadata`] gives an image's gain, read noise, exposure time, filter and pointing, whichever
//!   keywords the camera used for them.
//! - [`Image::reader`] gives a [`Reader`] of physical pixel values, a rectangle at a time. A
//!   compressed image is first decoded into [`Scratch`] space on disk.
//! - [`open_tables`] gives the tables of a file, which are read a row at a time.
//! - [`Writer`] writes image HDUs a tile at a time, from many threads, and appends binary
//!   [`Table`]s. [`write_image`] writes one image in one call. Files carry checksums, and appear
//!   whole or not at all.
//!
//! `docs/files.md` lists the formats, keywords and size limits.
//!
//! # Example
//!
//! Write an unsigned 16-bit frame, then read back its gain and its pixels:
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

mod block;
mod checksum;
mod chunk;
mod decode;
mod encoding;
mod error;
mod header;
mod limits;
mod metadata;
mod probe;
mod read;
mod table_field;
mod time;
mod unit;
mod wrapping;
mod write;

pub use decode::Scratch;
pub use encoding::Packing;
pub use error::Error;
pub use header::{Card, Header, Value};
pub use limits::{MAX_AREA, MAX_FILE_CARDS, MAX_HDUS, MAX_HEADER_CARDS, MAX_SIDE, MAX_TILE_AREA};
pub use metadata::{Applied, Camera, Combined, Kind, Metadata, Sourced, ZeroPoint, is_same_unit};
pub use probe::{is_created_by, may_hold_image};
pub use read::{
    Cell, FitsFile, HduChoice, HeldHdu, Image, Reader, Rows, Samples, StoredColumn, StoredTable,
    Verdict, open, open_tables,
};
pub use time::{J2000_MJD, JD_OF_MJD_ZERO, SECONDS_PER_DAY, mjd_to_iso, sexagesimal};
pub use unit::Unit;
pub use wrapping::open_unwrapped;
pub use write::{
    Appender, Column, ColumnValues, Format, Plane, Sample, Staged, Table, TableWriter, Writer,
    folder_of, is_partial, write_image,
};
