//! The size of the tiles, which sets the memory that stacking takes.

use std::fmt;

use pixels::{Rect, Size};

use crate::blocks::BLOCK;

/// The smallest tile that is chosen automatically, in pixels. It sets the least memory for a stack.
const MIN_TILE: Size = Size::new(64, 64);
/// Rows this long are read as fast as any, and a larger tile gains nothing from being wider.
const LONG_ROW_PX: usize = 2048;
/// A tile wider than [`LONG_ROW_PX`] is chosen only if it takes no more memory than this.
const LARGE_TILE_BYTES: u64 = 180 << 20;
/// The largest tile for frames that are turned, and the shape of smaller ones. Each of a frame's rows
/// is read apart, and a long tile would cross each in a short piece.
const TURNED_TILE: Size = Size::new(1024, 256);
/// Bytes for each sample: itself, and its share of the flags, boxes and tables of noise.
const SAMPLE_BYTES: f64 = 4.8;
/// Bytes for each pixel: the working planes, the output, and the sources' own buffers.
const PIXEL_BYTES: f64 = 96.0;

/// How the stack is cut up and shared out. It has no effect on the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tiling {
    tile: Size,
    pub(crate) workers: usize,
    /// The threads that fit the rejection tolerances on bright stars, before any tile is made.
    pub(crate) fitters: usize,
}

/// Not even the smallest tile fits.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TooLittleMemory {
    /// The bytes that it takes.
    pub needed: u64,
}

impl fmt::Display for TooLittleMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the smallest tile takes {} bytes", self.needed)
    }
}

impl std::error::Error for TooLittleMemory {}

impl Tiling {
    /// Tiles of about `tile`, with `workers` of them in hand at once.
    pub fn new(tile: Size, workers: usize) -> Self {
        let whole = |length: usize, block: usize| length.max(1).next_multiple_of(block);
        let tile = Size::new(whole(tile.width, BLOCK.width), whole(tile.height, BLOCK.height));
        Self { tile, workers: workers.max(1), fitters: workers.max(1) }
    }

    /// The tiles of `image`, down one column after another.
    pub fn tiles(&self, image: Size) -> Vec<Rect> {
        self.tiles_in(image.rect()).collect()
    }

    pub(crate) fn tiles_in(self, rect: Rect) -> impl Iterator<Item = Rect> {
        let columns = rect.split(Size::new(self.tile.width, rect.rows().end.max(1)));
        columns.flat_map(move |column| column.split(self.tile))
    }

    /// The bytes that the smallest tile takes, for stars of up to 10 pixels in FWHM.
    pub fn usual_least_memory(frames: usize) -> u64 {
        bytes(
            Size::new(MIN_TILE.width + 2 * BLOCK.width, MIN_TILE.height + 2 * BLOCK.height),
            frames,
        )
    }

    /// The fastest tiling of `image` that fits in `budget` bytes. The threads that fit tolerances
    /// keep to the same budget; each holds `fit_stamp` pixels of every frame.
    pub(crate) fn within(
        budget: u64,
        threads: usize,
        image: Size,
        (frames, are_turned): (usize, bool),
        margin: Size,
        fit_stamp: Size,
    ) -> Result<Self, TooLittleMemory> {
        // The fit on a star allocates no rejection flags, trail search or output tile, so it is
        // counted at 90% of a worker of the same size.
        let fitter_bytes = bytes(fit_stamp, frames) * 9 / 10;
        let bytes = |tile: Size| {
            let width = (tile.width + 2 * margin.width).min(image.width);
            // The 2x2 bins take a quarter as much as the samples, and are counted as the rows of
            // one margin. Where the image cuts the margin short, allow for them.
            let height = (tile.height + 2 * margin.height).min(image.height + image.height / 4);
            bytes(Size::new(width, height), frames)
        };
        let needed = bytes(MIN_TILE).max(fitter_bytes);
        if needed > budget {
            return Err(TooLittleMemory { needed });
        }
        let widths =
            (1..).map(|columns| image.width.div_ceil(columns).next_multiple_of(BLOCK.width));
        let shape = |width: usize| {
            let tall =
                (width * TURNED_TILE.height / TURNED_TILE.width).next_multiple_of(BLOCK.height);
            Size::new(width, if are_turned { tall.max(MIN_TILE.height) } else { MIN_TILE.height })
        };
        let mut shapes = widths
            .skip_while(|&width| are_turned && width > TURNED_TILE.width)
            .take_while(|&width| width >= MIN_TILE.width)
            .map(shape);
        let serves = |&tile: &Size| {
            let count = image.width.div_ceil(tile.width) * image.height.div_ceil(tile.height);
            count >= threads
                && bytes(tile) * threads as u64 <= budget
                && (tile.width <= LONG_ROW_PX || bytes(tile) <= LARGE_TILE_BYTES)
        };
        let fitting = |each: u64| threads.min((budget / each.max(1)) as usize);
        let tiling = match shapes.find(serves) {
            Some(tile) => Self::new(tile, threads),
            None => Self::new(MIN_TILE, fitting(bytes(MIN_TILE))),
        };
        Ok(Self { fitters: tiling.workers.min(fitting(fitter_bytes)), ..tiling })
    }
}

/// The bytes that a worker needs for `tile`, whose size includes its margin.
fn bytes(tile: Size, frames: usize) -> u64 {
    (tile.area() as f64 * (frames as f64 * SAMPLE_BYTES + PIXEL_BYTES)) as u64
}
