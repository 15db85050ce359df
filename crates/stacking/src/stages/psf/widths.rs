//! The width of the stack's stars from place to place, as its frames and their weights predict it.
//!
//! It changes in steps wherever a frame begins, and the stars are too few to show those.

use std::sync::{Mutex, PoisonError};

use coadd::{Product, Samples, Tile};
use measure::detect::PsfMap;
use pixels::{InMemory, Mesh, PIXEL_VARIANCE, Size, SourceError, TileSource};

use crate::Warp;

const MAX_NODES: usize = 1 << 20;
/// A frame is present at a node if it has a sample in the run of so many pixels that holds it. So a
/// cosmic ray does not count as a gap. Every tiling keeps such a run whole.
const RUN_PX: usize = 8;
/// Widths whose ln spans less than this need no map.
const MIN_RANGE: f32 = 0.004;

/// At the centres of equal cells of a stack, row by row; NaN where it has no data. σ is the Gaussian
/// width of a frame's stars, in pixels, after integration over the pixel.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StarWidths {
    /// The weighted mean of ln σ.
    pub mean: InMemory,
    /// Its weighted variance.
    pub variance: InMemory,
}

/// The product that finds them from the samples that were kept.
pub(crate) struct WidthMap<'a> {
    warps: &'a [Warp],
    /// For each warp whose stars vary, their sigma over its frame.
    sigmas: Vec<Option<Mesh>>,
    /// The column of each node along x, and the row along y.
    nodes: [Vec<usize>; 2],
    values: Mutex<Vec<[f32; 2]>>,
}

impl<'a> WidthMap<'a> {
    /// For a `grid` of this size. None if the `warps` are alike everywhere.
    pub fn new(warps: &'a [Warp], grid: Size) -> Option<Self> {
        let smooth =
            |warp: &Warp| warp.frame().seeing_map.as_ref()?.smooth_sigma(warp.frame().size());
        let sigmas = Vec::from_iter(warps.iter().map(smooth));
        let typical = warps.iter().map(|warp| ln_observed(warp.gridded.sigma()) as f32);
        if range(typical) < MIN_RANGE && sigmas.iter().all(Option::is_none) {
            return None;
        }
        let spacing = PsfMap::NODE_SPACING_PX.max((grid.area() / MAX_NODES).isqrt() + 1);
        let nodes = [grid.width, grid.height].map(|side| {
            let count = side.div_ceil(spacing);
            Vec::from_iter((0..count).map(|node| (2 * node + 1) * side / (2 * count)))
        });
        let values = Mutex::new(vec![[f32::NAN; 2]; nodes[0].len() * nodes[1].len()]);
        Some(Self { warps, sigmas, nodes, values })
    }

    /// None if they hardly vary.
    pub fn finish(self) -> Option<StarWidths> {
        let values = self.values.into_inner().unwrap_or_else(PoisonError::into_inner);
        let size = Size::new(self.nodes[0].len(), self.nodes[1].len());
        let plane = |k: usize| InMemory::new(size, values.iter().map(|own| own[k]).collect());
        let varies = range(values.iter().map(|own| own[0])) >= MIN_RANGE;
        varies.then(|| StarWidths { mean: plane(0), variance: plane(1) })
    }
}

impl Product for WidthMap<'_> {
    fn accept(&self, _: &Tile) -> Result<(), SourceError> {
        Ok(())
    }

    fn inspect(&self, samples: &Samples<'_>) {
        let (row, [columns, rows]) = (samples.row(), &self.nodes);
        let Ok(line) = rows.binary_search(&row.y) else { return };
        let first = columns.partition_point(|&x| x < row.x);
        let here = &columns[first..columns.partition_point(|&x| x < row.columns().end)];
        // The sums of the weight, and of its products with ln σ and with the square of that.
        let (mut sums, mut kept) = (vec![[0.0; 3]; here.len()], Vec::new());
        for &frame in samples.frames() {
            samples.kept(frame, row.columns(), &mut kept);
            let (warp, typical) =
                (&self.warps[frame], ln_observed(self.warps[frame].gridded.sigma()));
            for (sums, &x) in sums.iter_mut().zip(here) {
                if kept[x - x % RUN_PX - row.x..].iter().take(RUN_PX).any(|own| !own.is_nan()) {
                    let point = [x as f64, row.y as f64];
                    let width = self.sigmas[frame].as_ref().map_or(typical, |sigmas| {
                        ln_observed(
                            warp.gridded
                                .on_grid(sigmas.at(warp.gridded.transform.apply(point)).into()),
                        )
                    });
                    let weight = warp.weight_at(point).max(f64::MIN_POSITIVE.sqrt());
                    *sums = [
                        sums[0] + weight,
                        sums[1] + weight * width,
                        sums[2] + weight * width * width,
                    ];
                }
            }
        }
        let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
        for (value, [weight, sum, squares]) in
            values[line * columns.len() + first..].iter_mut().zip(sums)
        {
            *value = [sum / weight, (squares / weight - (sum / weight).powi(2)).abs()]
                .map(|own| own as f32);
        }
    }
}

/// From a `sigma` before integration over the pixel.
pub(crate) fn ln_observed(sigma: f64) -> f64 {
    0.5 * (sigma * sigma + PIXEL_VARIANCE).ln()
}

/// Of those that are not NaN.
fn range(values: impl Iterator<Item = f32> + Clone) -> f32 {
    values.clone().fold(f32::NAN, f32::max) - values.fold(f32::NAN, f32::min)
}
