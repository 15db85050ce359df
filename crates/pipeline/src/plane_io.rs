//! Copies one plane of floats a band of rows at a time, and makes a file for one.

use std::path::Path;

use fits_io::{Format, Plane, Writer};
use pixels::{Rect, Size, TileSource};

use crate::fault::Fault;

/// For a file whose only HDU is the plane, with room for so many `header_cards`.
pub(crate) fn writer(
    path: &Path,
    size: Size,
    header_cards: usize,
) -> Result<Writer, fits_io::Error> {
    Writer::create(path, &[Plane { extname: None, size, format: Format::F32, header_cards }])
}

/// Gives `take` all of `pixels`, so many `rows` at a time.
pub(crate) fn by_bands(
    pixels: &dyn TileSource,
    rows: usize,
    take: impl Fn(Rect, &[f32]) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut values = Vec::new();
    for band in pixels.size().rect().bands(rows) {
        values.resize(band.area(), 0.0);
        pixels.fill(band, &mut values, &mut Vec::new())?;
        take(band, &values)?;
    }
    Ok(())
}
