//! The size of the tiles, which sets the memory that stacking takes.

use std::fmt;

use pixels::Size;

use crate::plane::LANES;

/// Tile shapes, fastest first: wide ones are read in long pieces, and tall ones waste less margin.
const SHAPES: [(usize, usize); 9] = [
    (1024, 256),
    (1024, 128),
    (512, 192),
    (512, 128),
    (256, 192),
    (256, 128),
    (128, 128),
    (128, 64),
    (64, 64),
];
/// Bytes for each sample: itself, and its share of the bins, flags and noise table.
const SAMPLE_BYTES: f64 = 5.3;
/// Bytes for each pixel: the working planes, the output, and the sources' own buffers.
const PIXEL_BYTES: f64 = 96.0;

/// How the stack is cut up and shared out. It has no effect on the result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tiling {
    pub(crate) tile: Size,
    pub(crate) workers: usize,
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
        let whole = |length: usize| length.max(1).next_multiple_of(LANES);
        Self { tile: Size::new(whole(tile.width), whole(tile.height)), workers: workers.max(1) }
    }

    /// How many tiles cover `image`.
    pub fn count(&self, image: Size) -> usize {
        image.rect().split(self.tile).count()
    }

    /// The bytes that the smallest tile takes, for stars of up to 10 pixels in FWHM.
    pub fn usual_least_memory(frames: usize) -> u64 {
        let (width, height) = SHAPES[SHAPES.len() - 1];
        bytes(Size::new(width + 2 * LANES, height + 2 * LANES), frames)
    }

    /// The fastest tiling of `image` that fits in `budget` bytes.
    pub(crate) fn within(
        budget: u64,
        threads: usize,
        image: Size,
        frames: usize,
        margin: Size,
    ) -> Result<Self, TooLittleMemory> {
        let bytes = |tile: Size| {
            let width = (tile.width + 2 * margin.width).min(image.width);
            let height = (tile.height + 2 * margin.height).min(image.height);
            bytes(Size::new(width, height), frames)
        };
        let shapes = SHAPES.map(|(width, height)| Size::new(width, height));
        let smallest = shapes[shapes.len() - 1];
        let enough_tiles = |tile: &Size| image.rect().split(*tile).count() >= threads;
        let fits = |tile: &Size| bytes(*tile) * threads as u64 <= budget;
        match shapes.into_iter().filter(enough_tiles).find(fits) {
            Some(tile) => Ok(Self::new(tile, threads)),
            None if bytes(smallest) > budget => Err(TooLittleMemory { needed: bytes(smallest) }),
            None => {
                Ok(Self::new(smallest, threads.min((budget / bytes(smallest).max(1)) as usize)))
            }
        }
    }
}

/// What a worker takes for a tile that has this size with its margin.
fn bytes(tile: Size, frames: usize) -> u64 {
    (tile.area() as f64 * (frames as f64 * SAMPLE_BYTES + PIXEL_BYTES)) as u64
}
