//! Runs the chosen method over every tile.

mod plan;
mod stated_variance;
mod totals;
mod worker;

use pixels::{Size, SourceError};
use rayon::prelude::*;

use crate::appendix_a::Clipping;
use crate::blocks::BLOCK;
use crate::efficiency::Efficiency;
use crate::frame::Frame;
use crate::product::Product;
use crate::restore::{RejectionModel, ToleranceFitter};
use crate::samples::Samples;
use crate::tile::Tile;
use crate::tile_queue::TileQueue;
use crate::tiling::{Tiling, TooLittleMemory};
use crate::weights::Weights;
use plan::{Job, Plan};
pub use totals::Totals;
use worker::Worker;

/// How a pixel's samples become one value.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// The weighted mean.
    Mean,
    /// Appendix A exactly.
    Trimmed(Clipping),
    /// The weighted mean of the samples that agree with Appendix A's stack.
    Restored {
        /// How that stack is made.
        clipping: Clipping,
        /// The disagreement at which a sample is an outlier, in units of its noise.
        threshold: f64,
    },
}

/// A stack that is ready to be made.
pub struct Stacker<'a> {
    frames: Vec<Frame<'a>>,
    size: Size,
    weights: Weights,
    unit: f32,
    shared_noise: f32,
    plan: Plan,
}

impl<'a> Stacker<'a> {
    /// The most frames that one stack takes, since NUSED counts them in 16 bits.
    pub const MOST_FRAMES: usize = i16::MAX as usize;

    /// Prepares to stack `frames`. Their order sets the rounding, and nothing else.
    ///
    /// # Panics
    /// If there are none or too many, or their sizes differ.
    pub fn new(frames: Vec<Frame<'a>>, method: Method) -> Self {
        assert!(
            (1..=Self::MOST_FRAMES).contains(&frames.len()),
            "the number of frames is out of range"
        );
        let size = frames[0].source.size();
        assert!(
            frames.iter().all(|frame| frame.source.size() == size),
            "the frames differ in size"
        );
        let weights = Weights::of(&frames);
        // Appendix A's stack has the narrowed weights throughout, also where nothing is clipped.
        let (method, weights) = match method {
            Method::Trimmed(clipping) => (
                Method::Trimmed(Clipping { exponent: 1.0, ..clipping }),
                weights.narrowed_for(clipping),
            ),
            _ => (method, weights),
        };
        let rms: Vec<f64> = frames.iter().map(|frame| frame.typical_noise().pixel).collect();
        let plan = match method {
            Method::Mean => Plan::Mean,
            Method::Trimmed(clipping) => {
                Plan::Trimmed(clipping, Efficiency::simulate(clipping, &weights.typical, &rms))
            }
            Method::Restored { clipping, threshold } => {
                Plan::Restored(RejectionModel::new(&frames, &weights, clipping, threshold))
            }
        };
        Self { frames, size, weights, unit: rms[0] as f32, shared_noise: 1.0, plan }
    }

    /// Multiplies the variance of the stack's sky by `factor`, for noise that the frames share.
    pub fn with_shared_noise(self, factor: f64) -> Self {
        Self { shared_noise: factor as f32, ..self }
    }

    /// The extent of the stack.
    pub fn size(&self) -> Size {
        self.size
    }

    /// How much of each frame's light reaches a faint source in the stack, summing to 1, and the
    /// factor by which the stack is noisier than the mean with those weights.
    pub fn response(&self) -> (&[f64], f64) {
        match &self.plan {
            Plan::Trimmed(_, efficiency) => {
                (&efficiency.effective_weights, efficiency.excess_noise)
            }
            Plan::Mean | Plan::Restored(_) => (&self.weights.typical, 1.0),
        }
    }

    /// The fastest tiling for the current thread pool that takes at most `budget` bytes.
    pub fn tiling_within(&self, budget: u64) -> Result<Tiling, TooLittleMemory> {
        let (threads, frames) = (rayon::current_num_threads(), self.frames.len());
        let fit_stamp = match &self.plan {
            Plan::Restored(model) => model.fit_stamp().rect().intersection(self.size.rect()).size(),
            Plan::Mean | Plan::Trimmed(..) => Size::default(),
        };
        Tiling::within(budget, threads, self.size, frames, self.margin(), fit_stamp)
    }

    /// Makes the stack, and hands each tile to all of `products`.
    ///
    /// `model_stars` are the places of a few bright stars. They show how each frame's PSF departs
    /// from its Gaussian, so that [`Method::Restored`] does not take that for an outlier. Only
    /// frames without stars should have none.
    pub fn make(
        mut self,
        model_stars: &[[f64; 2]],
        tiling: Tiling,
        products: &[&dyn Product],
    ) -> Result<Totals, SourceError> {
        products.iter().try_for_each(|product| product.check(self.size, self.frames.len()))?;
        self.fit_tolerances(model_stars, tiling)?;
        self.make_tiles(
            tiling,
            |samples| products.iter().for_each(|product| product.inspect(samples)),
            |tile| products.iter().try_for_each(|product| product.accept(tile)),
        )
    }

    /// The first half of [`Self::make`]: learns from the model `stars`.
    #[deprecated(note = "use `make`, which cannot leave this step out")]
    pub fn study(&mut self, stars: &[[f64; 2]], tiling: Tiling) -> Result<(), SourceError> {
        self.fit_tolerances(stars, tiling)
    }

    /// The second half of [`Self::make`]: gives each tile to `accept`, as to a [`Product`].
    #[deprecated(note = "use `make`; without `study`, this may reject the cores of stars")]
    pub fn run(
        &self,
        tiling: Tiling,
        accept: impl Fn(&Tile) -> Result<(), SourceError> + Sync,
    ) -> Result<Totals, SourceError> {
        self.make_tiles(tiling, |_| (), accept)
    }

    /// Widens each frame's tolerance by what its `stars` need, within the budget of `tiling`.
    fn fit_tolerances(&mut self, stars: &[[f64; 2]], tiling: Tiling) -> Result<(), SourceError> {
        let Self { frames, size, weights, unit, plan: Plan::Restored(model), .. } = self else {
            return Ok(());
        };
        let on_grid = stars.iter().filter(|&&star| size.holds(star));
        let stars: Vec<[usize; 2]> =
            on_grid.map(|star| star.map(|at| at.round() as usize)).collect();
        let share = |stars: &[[usize; 2]]| -> Result<Vec<_>, SourceError> {
            let mut fitter = ToleranceFitter::new(model, weights, *unit);
            stars.iter().map(|&star| fitter.shortfalls_on(frames, star)).collect()
        };
        let shares = stars.par_chunks(stars.len().div_ceil(tiling.fitters).max(1)).map(share);
        let shortfalls = shares.collect::<Result<Vec<_>, _>>()?.concat();
        model.widen(&shortfalls);
        Ok(())
    }

    fn make_tiles(
        &self,
        tiling: Tiling,
        inspect: impl Fn(&Samples<'_>) + Sync,
        accept: impl Fn(&Tile) -> Result<(), SourceError> + Sync,
    ) -> Result<Totals, SourceError> {
        // A worker that goes down a column keeps the rows that one tile shares with the next.
        let tiles = tiling.tiles(self.size);
        let queue = TileQueue::new(tiles.len(), tiling.workers);
        let work = |number| {
            let mut worker = Worker::new(self.job(), tiles[0].height);
            while let Some(tile) = queue.next(number) {
                worker
                    .make(tiles[tile], &inspect)
                    .and_then(&accept)
                    .inspect_err(|_| queue.abandon())?;
            }
            Ok(worker.totals)
        };
        let shares: Vec<Totals> =
            (0..tiling.workers).into_par_iter().map(work).collect::<Result<_, SourceError>>()?;
        let rejected = |frame| shares.iter().map(|share| share.rejected[frame]).sum();
        Ok(Totals {
            rejected: (0..self.frames.len()).map(rejected).collect(),
            covered: shares.iter().map(|share| share.covered).sum(),
        })
    }

    fn job(&self) -> Job<'_> {
        let Self { ref frames, size, ref weights, unit, shared_noise, ref plan } = *self;
        Job { frames, size, weights, unit, shared_noise, plan, margin: self.margin() }
    }

    /// The pixels around a tile that its result depends on. Sideways it is whole blocks.
    fn margin(&self) -> Size {
        match &self.plan {
            Plan::Restored(model) => {
                // An odd last column goes with the boxes of the two before it.
                let odd = if self.size.width % BLOCK.width == 1 { 2 } else { 0 };
                Size::new((model.reach() + odd).next_multiple_of(BLOCK.width), model.reach())
            }
            Plan::Mean | Plan::Trimmed(..) => Size::default(),
        }
    }
}
