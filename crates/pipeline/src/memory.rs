//! Shares out `run.memory` between the stages of a stack.

use coadd::{Stacker, Tiling};
use fits_io::Image;
use pixels::SourceError;

pub(crate) const MIB: u64 = 1 << 20;
/// The program, its threads' stacks, the preview and the pages.
const FIXED: u64 = 32 * MIB;

/// The memory that is left for pixels, once each frame's header and stars are allowed for.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    limit: u64,
    reserved: u64,
    frames: usize,
}

impl Budget {
    pub fn new(limit: u64, images: &[Image]) -> Self {
        let records = images.iter().map(|image| {
            let stars = (image.size().area() / 200).min(measure::MOST_STARS);
            (8192 + 160 * image.header().cards().len() + 200 * stars) as u64
        });
        Self { limit, reserved: FIXED + records.sum::<u64>(), frames: images.len() }
    }

    /// How many frames of `area` pixels can be measured at once.
    pub fn measuring_workers(self, area: usize) -> Result<usize, SourceError> {
        // The frame, a binned copy of it, and the lists of peaks and noise patches.
        let each = area as u64 * 9 / 2 + 8 * MIB;
        match self.free() / each {
            0 => Err(self.refusal(each.max(Tiling::usual_least_memory(self.frames)))),
            workers => Ok(rayon::current_num_threads().min(workers as usize)),
        }
    }

    /// The fastest tiling that fits.
    pub fn tiling(self, stacker: &Stacker<'_>) -> Result<Tiling, SourceError> {
        stacker.tiling_within(self.free()).map_err(|short| self.refusal(short.needed))
    }

    fn free(self) -> u64 {
        self.limit.saturating_sub(self.reserved)
    }

    fn refusal(self, pixels: u64) -> SourceError {
        shortfall(self.limit, "these frames need", self.reserved + pixels).into()
    }
}

/// Says that `run.memory` is too small, and what to set. `limit` and `needed` are in bytes.
pub(crate) fn shortfall(limit: u64, what_needs: &str, needed: u64) -> String {
    let (limit, needed) = (limit / MIB, needed.div_ceil(MIB));
    format!(
        "run.memory is {limit} MiB, and {what_needs} {needed} MiB; \
         set run.memory = \"{needed}MiB\" or more"
    )
}
