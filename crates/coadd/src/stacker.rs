//! Runs the chosen method over every tile.

use pixels::{Rect, Size, SourceError};
use rayon::prelude::*;

use crate::cube::{BLOCK, Cube};
use crate::efficiency::Efficiency;
use crate::mean::Mean;
use crate::plane::runs;
use crate::restore::{Restorer, Rules};
use crate::share::Shares;
use crate::trimmer::Trimmer;
use crate::{Clipping, Frame, Tile, Tiling, TooLittleMemory, mask};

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

/// Counts over the whole stack.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// For each frame, the samples left out as outliers.
    pub rejected: Vec<u64>,
    /// Pixels with data.
    pub covered: u64,
}

/// A stack that is ready to be made.
pub struct Stacker<'a> {
    frames: Vec<Frame<'a>>,
    size: Size,
    /// Summing to 1.
    weights: Vec<f64>,
    unit: f32,
    shared_noise: f32,
    plan: Plan,
}

enum Plan {
    Mean,
    Trimmed(Clipping, Efficiency),
    Restored(Rules),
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
        // A frame of no weight still serves where it alone has data.
        let total: f64 = frames.iter().map(|frame| frame.weight).sum();
        let weights: Vec<f64> =
            frames.iter().map(|frame| (frame.weight / total).max(1e-9)).collect();
        // Appendix A's stack has the narrowed weights throughout, also where nothing is clipped.
        let (method, weights) = match method {
            Method::Trimmed(clipping) => (
                Method::Trimmed(Clipping { exponent: 1.0, ..clipping }),
                clipping.narrowed(&weights),
            ),
            _ => (method, weights),
        };
        let rms: Vec<f64> = frames.iter().map(|frame| frame.typical_noise().pixel).collect();
        let plan = match method {
            Method::Mean => Plan::Mean,
            Method::Trimmed(clipping) => {
                Plan::Trimmed(clipping, Efficiency::simulate(clipping, &weights, &rms))
            }
            Method::Restored { clipping, threshold } => {
                Plan::Restored(Rules::new(&frames, &weights, clipping, threshold))
            }
        };
        Self { frames, size, weights, unit: rms[0] as f32, shared_noise: 1.0, plan }
    }

    /// Multiplies the variance of the stack's sky by `factor`, for noise that the frames share.
    pub fn with_shared_noise(self, factor: f64) -> Self {
        Self { shared_noise: factor as f32, ..self }
    }

    /// How much of each frame's light reaches a faint source in the stack, summing to 1, and the
    /// factor by which the stack is noisier than the mean with those weights.
    pub fn response(&self) -> (&[f64], f64) {
        match &self.plan {
            Plan::Trimmed(_, efficiency) => {
                (&efficiency.effective_weights, efficiency.excess_noise)
            }
            Plan::Mean | Plan::Restored(_) => (&self.weights, 1.0),
        }
    }

    /// The fastest tiling for the current thread pool that takes at most `budget` bytes.
    pub fn tiling_within(&self, budget: u64) -> Result<Tiling, TooLittleMemory> {
        Tiling::within(
            budget,
            rayon::current_num_threads(),
            self.size,
            self.frames.len(),
            self.margin(),
        )
    }

    /// Makes the stack, and gives each tile to `accept` once, from any thread and in any order.
    pub fn run(
        &self,
        tiling: Tiling,
        accept: impl Fn(&Tile) -> Result<(), SourceError> + Sync,
    ) -> Result<Totals, SourceError> {
        // A worker that goes down a column keeps the rows that one tile shares with the next.
        let tiles = tiling.tiles(self.size);
        let left = Shares::new(tiles.len(), tiling.workers);
        let work = |number| {
            let mut worker = Worker::new(self, tiles[0].height);
            while let Some(tile) = left.next(number) {
                worker.make(tiles[tile]).and_then(&accept).inspect_err(|_| left.abandon())?;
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

    /// The pixels around a tile that its result depends on. Sideways it is whole blocks.
    fn margin(&self) -> Size {
        match &self.plan {
            Plan::Restored(rules) => {
                Size::new(rules.reach().next_multiple_of(BLOCK.width), rules.reach())
            }
            Plan::Mean | Plan::Trimmed(..) => Size::default(),
        }
    }
}

/// One thread's buffers.
struct Worker<'s> {
    stacker: &'s Stacker<'s>,
    cube: Cube,
    mean: Mean,
    tile: Tile,
    tools: Tools<'s>,
    totals: Totals,
}

enum Tools<'s> {
    Mean,
    Trimmed(Box<Trimmer>, &'s Efficiency),
    Restored(Box<Restorer<'s>>),
}

impl<'s> Worker<'s> {
    fn new(stacker: &'s Stacker<'s>, tile_height: usize) -> Self {
        let tools = match &stacker.plan {
            Plan::Mean => Tools::Mean,
            Plan::Trimmed(clipping, efficiency) => {
                Tools::Trimmed(Box::new(Trimmer::new(*clipping, &stacker.weights)), efficiency)
            }
            Plan::Restored(rules) => {
                Tools::Restored(Box::new(Restorer::new(rules, &stacker.weights)))
            }
        };
        let suspect = if let Plan::Restored(rules) = &stacker.plan { rules.suspect() } else { 0.0 };
        Self {
            stacker,
            cube: Cube::new(
                stacker.unit,
                (tile_height + 2 * stacker.margin().height).min(stacker.size.height),
            ),
            mean: Mean::new(&stacker.weights, suspect, stacker.shared_noise),
            tile: Tile::default(),
            tools,
            totals: Totals { rejected: vec![0; stacker.frames.len()], covered: 0 },
        }
    }

    fn make(&mut self, rect: Rect) -> Result<&Tile, SourceError> {
        let Self { stacker, cube, mean, tile, .. } = self;
        let margin = stacker.margin();
        let (wide, tall) =
            (rect.grown(margin.width, stacker.size), rect.grown(margin.height, stacker.size));
        cube.load(&stacker.frames, Rect::new(wide.x, tall.y, wide.width, tall.height))?;
        tile.cover(rect);
        tile.rejected.clear(cube.rect, stacker.frames.len());

        mean.prepare(cube);
        match &mut self.tools {
            Tools::Restored(restorer) => {
                restorer.flag_outliers(cube, mean, rect, &mut tile.rejected)
            }
            _ => rect.rows().for_each(|y| mean.average_row(cube, y)),
        }
        mean.finish(cube, tile, &mut self.totals.rejected);
        if let Tools::Trimmed(trimmer, efficiency) = &mut self.tools {
            trim(cube, trimmer, efficiency, tile);
        }
        for (frame, x, y) in cube.saturated_in(rect) {
            // Trimming flags nothing, but a ray that it removed stands far above the result.
            let trimmed = matches!(self.tools, Tools::Trimmed(..))
                && cube.frames[frame].at(x, y) > 5.0 * tile.image.at(x, y);
            if !trimmed && !tile.rejected.get(frame, x, y) {
                *tile.mask.at_mut(x, y) |= mask::SATURATED;
            }
        }
        self.totals.covered += tile.used().iter().filter(|&&used| used > 0).count() as u64;
        Ok(tile)
    }
}

/// Turns the weighted mean in `tile` into the trimmed one.
fn trim(cube: &Cube, trimmer: &mut Trimmer, efficiency: &Efficiency, tile: &mut Tile) {
    let rect = tile.rect();
    for y in rect.rows() {
        for x in runs(rect) {
            for (samples, frame) in trimmer.samples.iter_mut().zip(&cube.frames) {
                *samples = *frame.lanes(x, y);
            }
            tile.image.set_run(x, y, &trimmer.trim());
        }
    }
    let by_count: Vec<f32> =
        (0..=cube.frames.len()).map(|count| efficiency.inflation(count)).collect();
    for (variance, &used) in tile.variance.values_mut().iter_mut().zip(tile.used.values()) {
        *variance *= by_count[used as usize];
    }
}
