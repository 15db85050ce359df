//! Sums the samples of like seeing, as the rows of the stack pass.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use coadd::BLOCK;
use coadd::{Product, Samples, Tile};
use pixels::simd::vectorised;
use pixels::{Rect, SourceError};

use super::ladder::Ladder;
use crate::{Canvas, Error, Spool, Stack, Warp};

/// The product from which a [`DetectionImage`](super::DetectionImage) is made.
pub struct DetectionSums<'a> {
    pub(super) warps: &'a [Warp],
    pub(super) ladder: Ladder,
    /// For each rung, Σw·x and Σw. w is the inverse of the sky's variance, in `unit`², and x is in
    /// `unit`.
    pub(super) planes: Vec<Arc<dyn Canvas>>,
    /// A typical rms of the sky, which keeps the sums within the range of an f32.
    unit: f64,
    /// The factor on the variance, for noise that the frames share.
    pub(super) shared_noise: f64,
    /// By its first column and its row of blocks, what each piece of a row has last used.
    weights: Mutex<HashMap<[usize; 2], Arc<Weights>>>,
    failure: Mutex<Option<SourceError>>,
}

/// For each frame along a row of blocks: each block's first column from the row's, and its weight
/// on every rung that it feeds.
type Weights = Vec<Vec<(usize, usize, f32)>>;

impl<'a> DetectionSums<'a> {
    /// For a run of `stack`. The sums take 8 bytes a pixel of `spool` for each rung, of which a
    /// night has from one to six.
    pub fn new(stack: &'a Stack, spool: Spool<'_>) -> Result<Self, Error> {
        let (warps, ladder) = (stack.warps(), Ladder::of(stack.warps()));
        Ok(Self {
            planes: spool(&vec![stack.grid().size(); 2 * ladder.rungs])?,
            unit: stack.reference().gridded.sky_variance().wide.sqrt(),
            shared_noise: stack.shared_noise().star,
            weights: Mutex::default(),
            failure: Mutex::default(),
            warps,
            ladder,
        })
    }

    /// Those of the `samples`, which are worked out once for each row of blocks.
    fn weights_of(&self, samples: &Samples<'_>) -> Arc<Weights> {
        let (row, held) =
            (samples.row(), || self.weights.lock().unwrap_or_else(PoisonError::into_inner));
        let key = [row.x, row.y / BLOCK.height];
        if let Some(known) = held().get(&key) {
            return known.clone();
        }
        let of_frame = |&frame: &usize| {
            let (warp, mut weights) = (&self.warps[frame], Vec::new());
            let noise = warp.noise();
            for x in row.columns().step_by(BLOCK.width) {
                let block = Rect { x, y: key[1] * BLOCK.height, ..BLOCK.rect() };
                let weight = (self.unit / noise(block).wide).powi(2);
                let shares = self.ladder.shares(warp.conditions_at(block.centre()).sigma);
                let fed =
                    shares.into_iter().enumerate().filter(|own| own.1 > 0.0 && weight.is_finite());
                weights.extend(fed.map(|(rung, share)| (x - row.x, rung, (share * weight) as f32)));
            }
            weights
        };
        let weights = Arc::new(samples.frames().iter().map(of_frame).collect::<Weights>());
        held().insert(key, weights.clone());
        weights
    }

    fn write(&self, rect: Rect, planes: &[f32]) -> Result<(), SourceError> {
        self.planes
            .iter()
            .zip(planes.chunks_exact(rect.area()))
            .try_for_each(|(plane, own)| plane.write(rect, own))
    }
}

impl Product for DetectionSums<'_> {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        let rect = tile.rect();
        let is_done =
            |[x, line]: [usize; 2]| x == rect.x && rect.rows().contains(&(line * BLOCK.height));
        self.weights.lock().unwrap_or_else(PoisonError::into_inner).retain(|&key, _| !is_done(key));
        // No samples are shown of a tile that no frame touches.
        if tile.used().iter().all(|&used| used == 0) {
            self.write(rect, &vec![0.0; self.planes.len() * rect.area()])?;
        }
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    fn inspect(&self, samples: &Samples<'_>) {
        let (row, per_unit) = (samples.row(), self.unit.recip() as f32);
        let (mut sums, mut kept) = (vec![0.0; self.planes.len() * row.width], Vec::new());
        for (&frame, weights) in samples.frames().iter().zip(self.weights_of(samples).iter()) {
            samples.kept(frame, row.columns(), &mut kept);
            vectorised(
                #[inline(always)]
                || {
                    for &(x, rung, weight) in weights {
                        let (light, total) = sums[2 * rung * row.width..].split_at_mut(row.width);
                        let outputs = light[x..].iter_mut().zip(&mut total[x..]);
                        for ((light, total), &sample) in
                            outputs.zip(&kept[x..row.width.min(x + BLOCK.width)])
                        {
                            let is_kept = !sample.is_nan();
                            *light += if is_kept { weight * (sample * per_unit) } else { 0.0 };
                            *total += if is_kept { weight } else { 0.0 };
                        }
                    }
                },
            );
        }
        if let Err(cause) = self.write(row, &sums) {
            *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(cause);
        }
    }
}
