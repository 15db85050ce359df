//! Cuts a tile into contiguous runs of pixels, which are read or written through a small buffer.

use std::ops::Range;

use notices::Notice;
use pixels::{Rect, Size};

use crate::error::Cause;

/// Bytes moved by one system call: enough to hide its cost, few enough to stay in the L2 cache.
pub(crate) const CHUNK_BYTES: usize = 128 << 10;

/// Lends this thread's buffer of [`CHUNK_BYTES`] bytes.
pub(crate) fn with_chunk<R>(work: impl FnOnce(&mut [u8]) -> R) -> R {
    thread_local! {
        static BUFFER: std::cell::RefCell<Vec<u8>> = vec![0; CHUNK_BYTES].into();
    }
    BUFFER.with_borrow_mut(|buffer| work(buffer))
}

/// Splits `rect` into runs of at most `longest` pixels that are contiguous in an image of `width`
/// columns. Yields the index of each run's first pixel in the image, and its range in the tile.
pub(crate) fn contiguous_runs(
    rect: Rect,
    width: usize,
    longest: usize,
) -> impl Iterator<Item = (u64, Range<usize>)> {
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
pub(crate) fn check_tile(rect: Rect, length: usize, size: Size) -> Result<(), Cause> {
    if rect.columns().end > size.width || rect.rows().end > size.height || rect.area() != length {
        return Err(Cause::new(
            Notice::InternalFault,
            format!("{rect:?} with {length} values does not fit an image of {size}"),
        ));
    }
    Ok(())
}
