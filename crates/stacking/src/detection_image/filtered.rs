//! Filters the sums, a rectangle at a time.

use std::sync::Arc;

use pixels::simd::vectorised;
use pixels::{Mesh, Rect, Size, SourceError, TileSource, read};
use rayon::prelude::*;

use super::background;
use super::sums::DetectionSums;
use crate::smoothing::gaussian_taps;
use crate::{Canvas, Context, Error};

/// A kernel ends at this many sigma along each axis, and so keeps all but 10⁻⁴ of the S/N.
const RADIUS_SIGMA: f64 = 3.0;

/// The S/N of a star at each pixel of a stack, against the noise of the sky. It is NaN where the
/// stack has no data.
pub struct DetectionImage {
    rungs: Vec<Rung>,
    /// The smooth light that the stack keeps, in the unit of the sums.
    background: Mesh,
    shared_noise: f32,
}

struct Rung {
    light: Arc<dyn Canvas>,
    weight: Arc<dyn Canvas>,
    /// Along one axis. They sum to 1.
    taps: Vec<f32>,
}

impl DetectionImage {
    /// From the `sums` of a stack that has been run.
    pub fn new(sums: DetectionSums<'_>, context: &Context<'_>) -> Result<Self, Error> {
        let rung = |(index, planes): (usize, &[Arc<dyn Canvas>])| {
            let taps = gaussian_taps(sums.ladder.sigma(index), RADIUS_SIGMA);
            Rung { light: planes[0].clone(), weight: planes[1].clone(), taps }
        };
        let rungs = Vec::from_iter(sums.planes.chunks_exact(2).enumerate().map(rung));
        let background = background::of(&sums, context)?;
        Ok(Self { rungs, background, shared_noise: sums.shared_noise as f32 })
    }

    /// Hands every pixel once to `sink`, from any thread.
    pub fn write_to(
        &self,
        context: &Context<'_>,
        sink: impl Fn(Rect, &[f32]) -> Result<(), SourceError> + Sync,
    ) -> Result<(), Error> {
        /// Each takes 4 bytes a pixel for six planes, and its margins.
        const PIECE: Size = Size::new(1024, 128);
        const PIECE_BYTES: u64 = 5 << 20;
        let whole = self.size().rect();
        let along = |band: Rect| {
            let piece = move |x| Rect { x, width: PIECE.width.min(whole.width - x), ..band };
            whole.columns().step_by(PIECE.width).map(piece)
        };
        let pieces = Vec::from_iter(whole.bands(PIECE.height).flat_map(along));
        context.progress.stage("filtering", pieces.len() as u64);
        let write = |&piece: &Rect| -> Result<(), Error> {
            context.check_cancelled()?;
            sink(piece, &read::values(self, piece)?)?;
            context.progress.advance();
            Ok(())
        };
        let share = pieces.len().div_ceil(context.budget.workers(PIECE_BYTES));
        pieces.par_chunks(share.max(1)).try_for_each(|own| own.iter().try_for_each(write))
    }
}

impl TileSource for DetectionImage {
    fn size(&self) -> Size {
        self.rungs[0].light.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        let [mut variance, mut present] = [(); 2].map(|()| vec![0.0; rect.area()]);
        tile.fill(0.0);
        for Rung { light, weight, taps } in &self.rungs {
            let around = rect.grown(taps.len() / 2, self.size());
            let (mut light, weight) = (read::values(light, around)?, read::values(weight, around)?);
            let mut less_background = vec![0.0; around.area()];
            self.background.subtract_from(around, &mut less_background);
            for ((light, weight), change) in light.iter_mut().zip(&weight).zip(less_background) {
                *light += weight * change;
            }
            add_filtered((&light, around), taps, (tile, rect));
            let squares = Vec::from_iter(taps.iter().map(|tap| tap * tap));
            add_filtered((&weight, around), &squares, (&mut variance, rect));
            add_filtered((&weight, around), &[1.0], (&mut present, rect));
        }
        for ((value, variance), present) in tile.iter_mut().zip(variance).zip(present) {
            *value = if present > 0.0 {
                *value / (self.shared_noise * variance).sqrt()
            } else {
                f32::NAN
            };
        }
        Ok(())
    }
}

/// Adds to the `sums` over one rectangle the `values` over another that holds it, under a separable
/// kernel. What lies beyond counts as 0.
fn add_filtered((values, around): (&[f32], Rect), taps: &[f32], (sums, rect): (&mut [f32], Rect)) {
    let radius = taps.len() / 2;
    let mut line = vec![0.0; rect.width + 2 * radius];
    let columns = rect.grown(radius, Size::new(around.columns().end, around.rows().end)).columns();
    let add = |sums: &mut [f32], values: &[f32], tap: f32| {
        vectorised(
            #[inline(always)]
            || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += tap * value),
        )
    };
    for (y, sums) in rect.rows().zip(sums.chunks_exact_mut(rect.width)) {
        line.fill(0.0);
        for (row, &tap) in (y as isize - radius as isize..).zip(taps) {
            if around.rows().contains(&(row as usize)) {
                let values = &values[around.index(columns.start, row as usize)..][..columns.len()];
                add(&mut line[columns.start + radius - rect.x..], values, tap);
            }
        }
        taps.iter().enumerate().for_each(|(offset, &tap)| add(sums, &line[offset..], tap));
    }
}
