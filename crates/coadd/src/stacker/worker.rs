//! Makes one tile after another.

use pixels::{Rect, SourceError};

use super::{Plan, Stacker, Totals};
use crate::cube::Cube;
use crate::efficiency::Efficiency;
use crate::mean::Mean;
use crate::plane::runs;
use crate::restore::Restorer;
use crate::trimmer::Trimmer;
use crate::{Tile, mask};

/// One thread's buffers.
pub(super) struct Worker<'s> {
    stacker: &'s Stacker<'s>,
    cube: Cube,
    mean: Mean,
    tile: Tile,
    tools: Tools<'s>,
    pub totals: Totals,
}

enum Tools<'s> {
    Mean,
    Trimmed(Box<Trimmer>, &'s Efficiency),
    Restored(Box<Restorer<'s>>),
}

impl<'s> Worker<'s> {
    pub fn new(stacker: &'s Stacker<'s>, tile_height: usize) -> Self {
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

    pub fn make(&mut self, rect: Rect) -> Result<&Tile, SourceError> {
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
