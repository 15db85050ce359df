//! Shares out the memory limit between the stages of a stack.

use coadd::{Stacker, Tiling};
use notices::Notice;
use pixels::Size;

const MIB: u64 = 1 << 20;
/// Bytes for the program, its threads' stacks, the preview, the pages and the audit's patches.
const FIXED_BYTES: u64 = 32 * MIB;
/// Bytes that a measured frame keeps, apart from its stars.
const FRAME_BYTES: usize = 8192;
/// Bytes that it keeps for its meshes and saturated stars, and that the stacker keeps for its
/// zones: one for so many pixels, up to a limit.
const PIXELS_PER_MESH_BYTE: usize = 24;
const MAX_MESH_BYTES: usize = 128 << 10;
/// Bytes for a star, in the frame's list and in those made for matching. Once they are gone,
/// the map of the frame's rejections takes their place.
const STAR_BYTES: usize = 200;
/// Pixels for each star in a crowded frame, which bounds the length of its list.
const PIXELS_PER_STAR: usize = 200;
/// Bytes for each pixel of a frame that is being measured: 4 for the frame, and the rest for a
/// binned copy of it.
const MEASURING_BYTES_PER_PIXEL: f64 = 4.5;
/// Bytes for its lists of peaks and noise patches.
const MEASURING_FIXED_BYTES: u64 = 8 * MIB;

/// The memory that is left for pixels, once each frame's records and stars are allowed for.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    limit: u64,
    reserved: u64,
    frames: usize,
    /// Of the largest frame, in pixels.
    largest_area: usize,
    /// Bytes for opening one.
    opening: u64,
}

impl Budget {
    /// `limit` is in bytes.
    pub fn new(limit: u64, sizes: impl IntoIterator<Item = Size>) -> Self {
        let areas = Vec::from_iter(sizes.into_iter().map(|size| size.area()));
        let kept = |area: &usize| {
            let stars = (area / PIXELS_PER_STAR).min(measure::MOST_STARS);
            (FRAME_BYTES + STAR_BYTES * stars + (area / PIXELS_PER_MESH_BYTE).min(MAX_MESH_BYTES))
                as u64
        };
        Self {
            limit,
            reserved: FIXED_BYTES + areas.iter().map(kept).sum::<u64>(),
            frames: areas.len(),
            largest_area: areas.into_iter().max().unwrap_or(0),
            opening: 0,
        }
    }

    pub fn reserving(self, bytes: u64) -> Self {
        Self { reserved: self.reserved + bytes, ..self }
    }

    pub fn opening(self, bytes: u64) -> Self {
        Self { opening: bytes, ..self }
    }

    /// How many frames can be measured at once.
    pub fn measuring_workers(self) -> Result<usize, Notice> {
        let each = self.measuring_bytes();
        match self.free() / each {
            0 => Err(self.shortfall(each.max(Tiling::usual_least_memory(self.frames)))),
            workers => Ok(rayon::current_num_threads().min(workers as usize)),
        }
    }

    /// How many pieces of work fit at once, that take so many bytes `each`. One is always allowed.
    pub fn workers(self, each: u64) -> usize {
        ((self.free() / each) as usize).clamp(1, rayon::current_num_threads())
    }

    /// The fastest tiling that fits.
    pub fn tiling(self, stacker: &Stacker<'_>) -> Result<Tiling, Notice> {
        stacker.tiling_within(self.free()).map_err(|short| self.shortfall(short.needed))
    }

    /// What may be reserved without idling a thread, or leaving the tiles much smaller.
    pub fn spare(self) -> u64 {
        let measuring = rayon::current_num_threads() as u64 * self.measuring_bytes();
        self.free().saturating_sub(measuring).min(self.free() / 3)
    }

    fn measuring_bytes(self) -> u64 {
        let pixels = (MEASURING_BYTES_PER_PIXEL * self.largest_area as f64) as u64;
        pixels + MEASURING_FIXED_BYTES + self.opening
    }

    fn free(self) -> u64 {
        self.limit.saturating_sub(self.reserved)
    }

    fn shortfall(self, pixel_bytes: u64) -> Notice {
        Notice::too_little_memory(self.limit, "these frames need", self.reserved + pixel_bytes)
    }
}
