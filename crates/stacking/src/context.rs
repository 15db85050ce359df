//! What a stack may use of the machine, and who follows its progress.

use coadd::{Product, Stacker, Tile, Totals};
use notices::Notice;
use pixels::{Size, SourceError};

use crate::memory::Budget;
use crate::{Error, Progress};

/// The memory limit and the progress of one stack. Neither changes a pixel.
///
/// The work runs on the current rayon pool.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub(crate) budget: Budget,
    pub(crate) progress: &'a dyn Progress,
}

impl<'a> Context<'a> {
    /// For exposures of these `sizes`, to be stacked within `memory` bytes.
    pub fn new(
        memory: u64,
        sizes: impl IntoIterator<Item = Size>,
        progress: &'a dyn Progress,
    ) -> Self {
        Self { budget: Budget::new(memory, sizes), progress }
    }

    /// Counts `bytes` that the caller holds meanwhile against the limit.
    pub fn reserving(self, bytes: u64) -> Self {
        Self { budget: self.budget.reserving(bytes), ..self }
    }

    /// The bytes that the caller can [reserve](Self::reserving) without slowing the stack.
    pub fn spare_bytes(&self) -> u64 {
        self.budget.spare()
    }

    /// Allows `bytes` for opening each exposure that is being measured, as for decoding it.
    pub fn opening(self, bytes: u64) -> Self {
        Self { budget: self.budget.opening(bytes), ..self }
    }

    /// Fails if the largest exposure cannot be measured within the limit. [`measure`] checks
    /// this too, so it only saves a caller from preparing inputs in vain.
    ///
    /// [`measure`]: crate::measure()
    pub fn check_memory(&self) -> Result<(), Notice> {
        self.budget.measuring_workers().map(drop)
    }

    /// Runs [`Stacker::make`] within the memory limit, as a `stage` that can be cancelled.
    pub fn combine(
        &self,
        stage: &str,
        stacker: Stacker<'_>,
        model_stars: &[[f64; 2]],
        products: &[&dyn Product],
    ) -> Result<Totals, Error> {
        let tiling = self.budget.tiling(&stacker)?;
        self.progress.stage(stage, stacker.tile_count(tiling) as u64);
        let counter = TileCounter(self);
        let products = [&[&counter as &dyn Product], products].concat();
        Ok(stacker.make(model_stars, tiling, &products)?)
    }

    pub(crate) fn check_cancelled(&self) -> Result<(), Notice> {
        if self.progress.cancelled() { Err(Notice::Cancelled) } else { Ok(()) }
    }
}

/// Advances the progress with each tile, and stops the stacker once the job is cancelled.
struct TileCounter<'a>(&'a Context<'a>);

impl Product for TileCounter<'_> {
    fn accept(&self, _: &Tile) -> Result<(), SourceError> {
        self.0.check_cancelled()?;
        self.0.progress.advance();
        Ok(())
    }
}
