//! Runs the chosen method over every tile.

mod method;
mod partition;
mod plan;
mod section;
mod stated_variance;
mod tolerances;
mod totals;
mod worker;

use std::sync::{Mutex, PoisonError};

use pixels::{Rect, Size, SourceError};
use rayon::prelude::*;

use crate::frame::Frame;
use crate::product::Product;
use crate::samples::Samples;
use crate::tile::Tile;
use crate::tile_queue::TileQueue;
use crate::tiling::{Tiling, TooLittleMemory};
pub use method::Method;
use partition::Part;
use plan::Job;
use section::Section;
pub use totals::Totals;
use worker::Worker;

/// A stack that is ready to be made.
pub struct Stacker<'a> {
    frames: Vec<Frame<'a>>,
    size: Size,
    /// They cover the grid.
    sections: Vec<Section>,
    unit: f32,
    shared_noise: f32,
}

impl<'a> Stacker<'a> {
    /// The most frames that one stack takes, since NUSED counts them in 16 bits.
    pub const MOST_FRAMES: usize = i16::MAX as usize;

    /// Prepares to stack `frames`. Their order sets the rounding, and nothing else.
    ///
    /// # Panics
    /// If there are none or too many, or their sizes differ.
    pub fn new(frames: Vec<Frame<'a>>, method: Method) -> Self {
        let whole = Part { rect: grid_size(&frames).rect(), members: (0..frames.len()).collect() };
        Self::of_parts(frames, vec![whole], |_| method)
    }

    /// The same for frames that each cover only their [`Frame::footprint`], as in a mosaic. A tile
    /// holds only the frames near it, and `method` is asked for each such set of indices.
    ///
    /// # Panics
    /// As [`Self::new`].
    pub fn of_mosaic(frames: Vec<Frame<'a>>, method: impl Fn(&[usize]) -> Method + Sync) -> Self {
        let footprints = Vec::from_iter(frames.iter().map(|frame| frame.footprint));
        let parts = partition::of(grid_size(&frames), &footprints);
        Self::of_parts(frames, parts, method)
    }

    fn of_parts(
        frames: Vec<Frame<'a>>,
        parts: Vec<Part>,
        method: impl Fn(&[usize]) -> Method + Sync,
    ) -> Self {
        let section = |part: Part| {
            let method = if part.members.is_empty() { Method::Mean } else { method(&part.members) };
            Section::new(part, &frames, method)
        };
        let sections = parts.into_par_iter().map(section).collect();
        let (size, unit) = (grid_size(&frames), frames[0].typical_noise().pixel as f32);
        Self { frames, size, sections, unit, shared_noise: 1.0 }
    }

    /// Multiplies the variance of the stack's sky by `factor`, for noise that the frames share.
    pub fn with_shared_noise(self, factor: f64) -> Self {
        Self { shared_noise: factor as f32, ..self }
    }

    /// How much of each frame's light reaches a faint source in the stack, summing to 1, and the
    /// factor by which the stack is noisier than the mean with those weights.
    ///
    /// A stack from [`Self::of_mosaic`] has no one response; use [`Self::response_at`].
    pub fn response(&self) -> (&[f64], f64) {
        self.sections[0].response()
    }

    /// The same at one `pixel` of any stack.
    pub fn response_at(&self, pixel: [usize; 2]) -> (Vec<f64>, f64) {
        let mut all = vec![0.0; self.frames.len()];
        let Some(section) = self.sections.iter().find(|section| section.holds(pixel)) else {
            return (all, 1.0);
        };
        let (shares, excess_noise) = section.response();
        section.members.iter().zip(shares).for_each(|(&frame, &share)| all[frame] = share);
        (all, excess_noise)
    }

    /// The fastest tiling for the current thread pool that takes at most `budget` bytes.
    pub fn tiling_within(&self, budget: u64) -> Result<Tiling, TooLittleMemory> {
        let sections = || self.sections.iter();
        let frames = sections().map(|own| own.members.len()).max().unwrap_or(0);
        let margin = sections().map(|own| own.margin(self.size)).max().unwrap_or_default();
        let stamp = sections().filter_map(|own| Some(own.model()?.fit_stamp())).max();
        let stamp = stamp.unwrap_or_default().rect().intersection(self.size.rect()).size();
        let are_turned =
            4 * self.frames.iter().filter(|own| own.is_turned).count() > self.frames.len();
        let threads = rayon::current_num_threads();
        Tiling::within(budget, threads, self.size, (frames, are_turned), margin, stamp)
    }

    /// The number of tiles that [`Self::make`] hands out.
    pub fn tile_count(&self, tiling: Tiling) -> usize {
        self.tiles(tiling).len()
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
            products.iter().any(|product| product.needs_exposure()),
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
        self.make_tiles(tiling, false, |_| (), accept)
    }

    /// Widens each frame's tolerance by what its `stars` need, within the budget of `tiling`.
    fn fit_tolerances(&mut self, stars: &[[f64; 2]], tiling: Tiling) -> Result<(), SourceError> {
        let on_grid = stars.iter().filter(|&&star| self.size.holds(star));
        let stars = Vec::from_iter(on_grid.map(|star| star.map(|at| at.round() as usize)));
        tolerances::fit(&mut self.sections, &self.frames, &stars, self.unit, tiling.fitters)
    }

    /// Each with the index of its section. They go down one column after another, since a worker
    /// keeps the rows that one tile shares with the next.
    fn tiles(&self, tiling: Tiling) -> Vec<(usize, Rect)> {
        let sections = self.sections.iter().enumerate();
        sections.flat_map(|(k, own)| tiling.tiles_in(own.rect).map(move |tile| (k, tile))).collect()
    }

    fn make_tiles(
        &self,
        tiling: Tiling,
        has_exposure: bool,
        inspect: impl Fn(&Samples<'_>) + Sync,
        accept: impl Fn(&Tile) -> Result<(), SourceError> + Sync,
    ) -> Result<Totals, SourceError> {
        let tiles = self.tiles(tiling);
        let tallest = tiles.iter().map(|(_, tile)| tile.height).max().unwrap_or(0);
        let queue = TileQueue::new(tiles.len(), tiling.workers);
        let totals = Mutex::new(Totals { rejected: vec![0; self.frames.len()], covered: 0 });
        let work = |number| -> Result<(), SourceError> {
            let mut next = queue.next(number).map(|tile| tiles[tile]);
            while let Some((current, _)) = next {
                let section = &self.sections[current];
                let frames = section.frames(&self.frames);
                let mut worker = Worker::new(self.job(section, &frames, has_exposure), tallest);
                while let Some((_, tile)) = next.filter(|&(section, _)| section == current) {
                    accept(worker.make(tile, &inspect)?)?;
                    next = queue.next(number).map(|tile| tiles[tile]);
                }
                let mut totals = totals.lock().unwrap_or_else(PoisonError::into_inner);
                totals.add(&worker.totals, &section.members);
            }
            Ok(())
        };
        let workers = (0..tiling.workers).into_par_iter();
        workers.try_for_each(|number| work(number).inspect_err(|_| queue.abandon()))?;
        Ok(totals.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    fn job<'s>(
        &self,
        section: &'s Section,
        frames: &'s [&'s Frame<'s>],
        has_exposure: bool,
    ) -> Job<'s> {
        let Self { size, unit, shared_noise, .. } = *self;
        let margin = section.margin(size);
        let Section { members, weights, plan, .. } = section;
        Job { frames, members, size, weights, unit, shared_noise, plan, margin, has_exposure }
    }
}

fn grid_size(frames: &[Frame<'_>]) -> Size {
    let is_in_range = (1..=Stacker::MOST_FRAMES).contains(&frames.len());
    assert!(is_in_range, "the number of frames is out of range");
    let size = frames[0].source.size();
    assert!(frames.iter().all(|frame| frame.source.size() == size), "the frames differ in size");
    size
}
