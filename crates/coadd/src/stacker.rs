//! Runs the chosen method over every tile.

use std::sync::atomic::{AtomicUsize, Ordering};

use pixels::{Rect, Size, SourceError};
use rayon::prelude::*;

use crate::cube::Cube;
use crate::efficiency::Efficiency;
use crate::plane::{LANES, runs};
use crate::restore::{Restorer, Rules};
use crate::trimmer::Trimmer;
use crate::{Clipping, Frame, Tile, Tiling, TooLittleMemory, mask, mean};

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
        Self { frames, size, weights, unit: rms[0] as f32, plan }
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
        let tiles: Vec<Rect> = self.size.rect().split(tiling.tile).collect();
        let next = AtomicUsize::new(0);
        let work = |_| {
            let mut worker = Worker::new(self);
            while let Some(&rect) = tiles.get(next.fetch_add(1, Ordering::Relaxed)) {
                let outcome = worker.make(rect).and_then(&accept);
                // Leaving no tiles to take stops the other workers.
                outcome.inspect_err(|_| next.store(tiles.len(), Ordering::Relaxed))?;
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

    /// The pixels around a tile that its result depends on. Sideways it is whole runs.
    fn margin(&self) -> Size {
        match &self.plan {
            Plan::Restored(rules) => {
                Size::new(rules.reach().next_multiple_of(LANES), rules.reach())
            }
            Plan::Mean | Plan::Trimmed(..) => Size::default(),
        }
    }
}

/// One thread's buffers.
struct Worker<'s> {
    stacker: &'s Stacker<'s>,
    weights: Vec<f32>,
    cube: Cube,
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
    fn new(stacker: &'s Stacker<'s>) -> Self {
        let tools = match &stacker.plan {
            Plan::Mean => Tools::Mean,
            Plan::Trimmed(clipping, efficiency) => {
                Tools::Trimmed(Box::new(Trimmer::new(*clipping, &stacker.weights)), efficiency)
            }
            Plan::Restored(rules) => {
                Tools::Restored(Box::new(Restorer::new(rules, &stacker.weights)))
            }
        };
        Self {
            stacker,
            weights: stacker.weights.iter().map(|&u| u as f32).collect(),
            cube: Cube::default(),
            tile: Tile::default(),
            tools,
            totals: Totals { rejected: vec![0; stacker.frames.len()], covered: 0 },
        }
    }

    fn make(&mut self, rect: Rect) -> Result<&Tile, SourceError> {
        let Self { stacker, cube, tile, .. } = self;
        let margin = stacker.margin();
        let (wide, tall) =
            (rect.grown(margin.width, stacker.size), rect.grown(margin.height, stacker.size));
        cube.load(
            &stacker.frames,
            Rect::new(wide.x, tall.y, wide.width, tall.height),
            stacker.unit,
        )?;
        tile.cover(rect);
        tile.rejected.clear(cube.rect, stacker.frames.len());

        if let Tools::Restored(restorer) = &mut self.tools {
            restorer.flag_outliers(cube, rect, &mut tile.rejected);
        }
        mean::combine(cube, &self.weights, tile, &mut self.totals.rejected);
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
                *samples = *frame.run(x, y);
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
