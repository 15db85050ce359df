//! How strong a pattern of fringes is in a frame.

use nalgebra::Vector3;
use pixels::{Rect, Size, SourceError, TileSource, read, stats};

use crate::{Frame, least_squares};

/// Fringes are wider than blocks of this many pixels, whose means have an eighth of the noise.
const BLOCK_PX: usize = 8;
/// Over a patch of this many pixels, all else in the sky is taken to be a plane.
const PATCH_PX: usize = 128;
/// Patches that are read, at most.
const MAX_PATCHES: usize = 128;
/// Rounds of reweighting, each of which gives the blocks that hold stars less weight.
const ROUNDS: usize = 8;
/// A block counts a quarter at this many sigma from the fit.
const OUTLIER_SIGMA: f64 = 3.0;

struct Block {
    /// 1, and its place in the patch.
    basis: Vector3<f64>,
    /// The means of the frame and of the pattern.
    means: [f64; 2],
    weight: f64,
}

/// The factor on `pattern` that fits `frame` best. It is 0 if the pattern has no structure.
pub(super) fn fit(frame: &Frame, pattern: &dyn TileSource) -> Result<f64, SourceError> {
    let all = Vec::from_iter(frame.size().rect().split(Size::new(PATCH_PX, PATCH_PX)));
    // An odd step does not keep to a few columns.
    let chosen = all.iter().step_by(all.len().div_ceil(MAX_PATCHES) | 1);
    let mut patches =
        chosen.map(|&rect| blocks([frame, pattern], rect)).collect::<Result<Vec<_>, _>>()?;
    let mut scale = 0.0;
    for _ in 0..ROUNDS {
        patches.iter_mut().for_each(|blocks| remove_planes(blocks));
        let all = || patches.iter().flatten();
        let product = |k: usize| all().map(|b| b.weight * b.means[k] * b.means[1]).sum::<f64>();
        scale = Some(product(0) / product(1)).filter(|scale| scale.is_finite()).unwrap_or(0.0);
        let miss = |block: &Block| block.means[0] - scale * block.means[1];
        let spread = stats::median_and_sigma(&mut Vec::from_iter(all().map(miss)));
        let Some((usual, sigma)) = spread.filter(|&(_, sigma)| sigma > 0.0) else { break };
        for block in patches.iter_mut().flatten() {
            block.weight =
                (1.0 + ((miss(block) - usual) / (OUTLIER_SIGMA * sigma)).powi(2)).powi(-2);
        }
    }
    Ok(scale)
}

/// Those in `patch` of which both `images` have half the pixels or more.
fn blocks(images: [&dyn TileSource; 2], patch: Rect) -> Result<Vec<Block>, SourceError> {
    let values = [read::values(images[0], patch)?, read::values(images[1], patch)?];
    let block = |rect: Rect| {
        let (mut sums, mut count) = ([0.0; 2], 0);
        for pair in
            rect.pixels().map(|(x, y)| [0, 1].map(|k| f64::from(values[k][patch.index(x, y)])))
        {
            if (pair[0] + pair[1]).is_finite() {
                (sums, count) = ([sums[0] + pair[0], sums[1] + pair[1]], count + 1);
            }
        }
        let [x, y] = [0, 1].map(|k| (rect.centre()[k] - patch.centre()[k]) / PATCH_PX as f64);
        let means = sums.map(|sum| sum / count as f64);
        (2 * count >= BLOCK_PX * BLOCK_PX).then(|| Block {
            basis: Vector3::new(1.0, x, y),
            means,
            weight: 1.0,
        })
    };
    Ok(patch.split(Size::new(BLOCK_PX, BLOCK_PX)).filter_map(block).collect())
}

fn remove_planes(blocks: &mut [Block]) {
    for k in 0..2 {
        let samples = blocks.iter().map(|block| (block.basis, block.means[k], block.weight));
        let plane = least_squares::ridge(samples, 1e-6).unwrap_or_default();
        blocks.iter_mut().for_each(|block| block.means[k] -= plane.dot(&block.basis));
    }
}
