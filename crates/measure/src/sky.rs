//! The sky background.

use pixels::{Mesh, Rect, Size, stats};

use crate::view::View;

/// The sky is read from means of blocks this many pixels a side. They show the faint wings of
/// stars that single pixels hide, and smooth over coarse integer steps.
const BLOCK_PX: usize = 4;
/// Blocks sampled in a cell, at most. They fix its level to 3% of the sky rms.
const MAX_BLOCKS_PER_CELL: usize = 96;
/// A cell with fewer complete blocks is measured from single pixels, so that a small or mostly
/// masked cell still has a level.
const MIN_BLOCKS_PER_CELL: usize = 8;
/// Cells are enlarged to keep about this many along the image's longer side, which bounds the work
/// on a large frame.
const MAX_CELLS_PER_AXIS: usize = 32;

/// The background of a frame.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sky {
    /// The level of the empty part of the frame.
    pub level: f64,
    /// The level from place to place, with large galaxies and nebulae in it.
    pub mesh: Mesh,
    /// The cells before they were smoothed; NaN where one has no data.
    pub cells: Mesh,
}

/// How many cells the sky of an image of this size has along each axis.
pub fn sky_cells(Size { width, height }: Size) -> Size {
    let side = (width.min(height) / 8).clamp(24, 64).max(width.max(height) / MAX_CELLS_PER_AXIS);
    Size::new((width / side).max(1), (height / side).max(1))
}

pub(crate) fn measure(image: View<'_>) -> Option<Sky> {
    let (counts, mut samples) = (sky_cells(image.size), Vec::new());
    Mesh::from_cells(image.size, counts, |cell| {
        samples.push(block_means(image, cell));
        0.0
    });
    stats::sort_each(&mut samples);
    let mut samples = samples.iter();
    let cells = Mesh::from_cells(image.size, counts, |cell| {
        let pixels = || image.pixels(cell).map(|(.., value)| value).filter(|v| v.is_finite());
        let level = match samples.next() {
            Some(blocks) if blocks.len() >= MIN_BLOCKS_PER_CELL => floor_of_sorted(blocks),
            _ => floor_level(&mut Vec::from_iter(pixels())),
        };
        level.map_or(f32::NAN, |level| level as f32)
    });
    let mut levels: Vec<f32> = cells.values().iter().copied().filter(|v| v.is_finite()).collect();
    let level = floor_level(&mut levels)?;
    Some(Sky { level, mesh: cells.median_filtered().without_gaps(), cells })
}

/// The means of the whole blocks along evenly spaced bands of `cell`.
fn block_means(image: View<'_>, cell: Rect) -> Vec<f32> {
    let (across, down) = (cell.width / BLOCK_PX, cell.height / BLOCK_PX);
    let bands = (MAX_BLOCKS_PER_CELL / across.max(1)).max(2).min(down);
    let mut samples = Vec::with_capacity(bands * across);
    for band in 0..bands {
        let y = cell.y + (2 * band + 1) * cell.height / (2 * bands) - BLOCK_PX / 2;
        image.prefetch(
            Rect::new(cell.columns().end, y, cell.width, BLOCK_PX).intersection(image.size.rect()),
        );
        let blocks = |line: usize| image.row(y + line)[cell.columns()].as_chunks::<BLOCK_PX>().0;
        let lines = blocks(0).iter().zip(blocks(1)).zip(blocks(2)).zip(blocks(3));
        samples.extend(lines.map(|(((a, b), c), d)| {
            let column = |i: usize| (a[i] + b[i]) + (c[i] + d[i]);
            ((column(0) + column(2)) + (column(1) + column(3))) / (BLOCK_PX * BLOCK_PX) as f32
        }));
    }
    samples.retain(|value| value.is_finite());
    samples
}

/// The sky level of `values`, which sources can only raise. None if there are no values.
///
/// It is an iterated 3σ-clipped mean, with σ from the distances of the 25th and 16th percentiles
/// below the median. So it equals the mean for noise or a slope, and moves toward the mode as
/// sources crowd in. `values` is sorted in place, and must hold no NaN.
pub fn floor_level(values: &mut [f32]) -> Option<f64> {
    stats::sort(values);
    floor_of_sorted(values)
}

fn floor_of_sorted(values: &[f32]) -> Option<f64> {
    /// Keeps 99.7% of Gaussian noise.
    const CLIP_SIGMA: f64 = 3.0;
    let mut kept = values;
    for _ in 0..8 {
        let middle =
            (f64::from(*kept.get(kept.len() / 2)?) + f64::from(kept[(kept.len() - 1) / 2])) / 2.0;
        let lower_quartile = f64::from(kept[kept.len() / 4]);
        let one_sigma_below = f64::from(kept[kept.len() * 16 / 100]);
        let sigma =
            (stats::SIGMA_PER_MAD * (middle - lower_quartile)).max(middle - one_sigma_below);
        let first = values.partition_point(|&v| f64::from(v) < middle - CLIP_SIGMA * sigma);
        let end = values.partition_point(|&v| f64::from(v) <= middle + CLIP_SIGMA * sigma);
        if first >= end || end - first == kept.len() {
            break;
        }
        kept = &values[first..end];
    }
    Some(kept.iter().map(|&v| f64::from(v)).sum::<f64>() / kept.len() as f64)
}
