//! The level at which stars go flat.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use ndarray::ArrayView2;
use pixels::simd;
use pixels::{Rect, Size, stats};

use crate::view::View;

const BLOCK: Size = Size::new(64, 16);
/// The brightest blocks that are examined.
const EXAMINED: usize = 40;
/// A pixel within this share of a star's height from its top is on the plateau. A flat field
/// applied after the clipping ruffles it by about this much.
const RUFFLE: f32 = 0.03;

/// The brightest pixel of each block of an image, which leads to its saturated stars.
#[derive(Clone, Debug, Default)]
pub struct Highlights {
    blocks: Vec<(Rect, f32)>,
}

impl Highlights {
    /// Notes the `rows` of an image from row `first` on. A caller that is reading the image
    /// gives them while they are still in the cache.
    pub fn add(&mut self, first: usize, rows: ArrayView2<'_, f32>) {
        View::with(rows, |rows| {
            for block in rows.size.rect().split(BLOCK) {
                let top = dispatch!(simd::level(), simd => brightest(simd, rows, block));
                self.blocks.push((Rect { y: first + block.y, ..block }, top));
            }
        });
    }

    /// The level from which the pixels of `image` are saturated, if it has flat-topped stars.
    pub fn flat_top_level(&self, image: ArrayView2<'_, f32>) -> Option<f64> {
        View::with(image, |image| {
            let sparse = image.values.iter().step_by((image.values.len() / 1000) | 1);
            let mut sample: Vec<f32> = sparse.copied().filter(|v| v.is_finite()).collect();
            let (sky, spread) = stats::median_and_sigma(&mut sample)?;
            let (sky, bright) = (sky as f32, (sky + 30.0 * spread) as f32);
            let mut blocks: Vec<_> = self.blocks.iter().filter(|(_, top)| *top > bright).collect();
            blocks.sort_by(|a, b| b.1.total_cmp(&a.1));
            let tops = blocks.iter().take(EXAMINED).filter_map(|block| Top::of(image, block, sky));
            level_of(&tops.collect::<Vec<_>>()).map(|height| f64::from(sky + height))
        })
    }

    /// The row-major indices of the pixels of `image` that reach `level`, in rising order.
    pub fn pixels_from(&self, image: ArrayView2<'_, f32>, level: f32) -> Vec<u32> {
        let mut indices: Vec<u32> = View::with(image, |image| {
            let blocks = self.blocks.iter().filter(|(_, top)| *top >= level);
            (blocks.flat_map(|&(block, _)| image.pixels(block)))
                .filter(|&(.., value)| value >= level)
                .map(|(x, y, _)| (y * image.size.width + x) as u32)
                .collect()
        });
        indices.sort_unstable();
        indices
    }
}

#[inline(always)]
fn brightest<S: Simd>(simd: S, image: View<'_>, block: Rect) -> f32 {
    let (mut tops, mut top) = (f32x16::splat(simd, f32::NEG_INFINITY), f32::NEG_INFINITY);
    for y in block.rows() {
        let (runs, rest) = image.row(y)[block.columns()].as_chunks();
        let mut row = f32x16::splat(simd, f32::NEG_INFINITY);
        for run in runs {
            let run = f32x16::load_array_ref(simd, run);
            row = run.simd_gt(row).select(run, row);
        }
        (tops, top) = (tops.max(row), rest.iter().copied().fold(top, f32::max));
    }
    tops.reduce_max().max(top)
}

/// The top of a bright star.
struct Top {
    /// Over the sky.
    height: f32,
    flat: bool,
    /// Pixels that have exactly the top value.
    ties: usize,
}

impl Top {
    /// None for a cosmic ray, or for the flank of a star that peaks in another block.
    fn of(image: View<'_>, &(block, top): &(Rect, f32), sky: f32) -> Option<Self> {
        let (x, y, _) = image.pixels(block).find(|&(.., value)| value == top)?;
        let height = top - sky;
        let window = image.around([x as f64, y as f64], 10.0);
        let area = |share: f32| {
            image.pixels(window).filter(|&(.., value)| value - sky >= share * height).count()
        };
        let (plateau, half) = (area(1.0 - RUFFLE), area(0.5));
        let skirt = area(0.05) >= (half * 3 / 2).max(9).min(window.area());
        (skirt && area(1.0 + RUFFLE) == 0).then(|| Self {
            height,
            // A Gaussian's plateau is 4% of its area at half height, or 4 pixels if on a corner.
            flat: plateau >= 5 && plateau * 6 >= half,
            ties: image.pixels(window).filter(|&(.., value)| value == top).count(),
        })
    }
}

/// The height of saturation, from star tops that come highest first.
fn level_of(tops: &[Top]) -> Option<f32> {
    let highest = tops.first()?.height;
    let (high, low): (Vec<&Top>, Vec<&Top>) =
        tops.iter().partition(|top| top.height > 0.7 * highest);
    // Defocused stars are flat at every height.
    if low.len() >= 3 && low.iter().filter(|top| top.flat).count() * 2 > low.len() {
        return None;
    }
    let clipped =
        high.iter().filter(|top| top.height == highest).map(|top| top.ties).sum::<usize>() >= 3;
    let flat = high.iter().filter(|top| top.flat).map(|top| top.height);
    let lowest = flat.chain(clipped.then_some(highest)).reduce(f32::min)?;
    Some(lowest * (1.0 - RUFFLE))
}
