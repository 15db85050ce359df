//! The saturation level, found from flat-topped stars.

use ndarray::ArrayView2;
use pixels::{Rect, Size, SourceError, TileSource, read, stats};

use crate::highlights::{CELL, Highlights};
use crate::view::View;

/// The image is searched for one star top in each block of this size, in pixels. A block is whole
/// cells, and large enough that one star seldom fills several.
const BLOCK: Size = Size::new(4 * CELL.width, 4 * CELL.height);
/// Only this many of the brightest blocks are examined, since saturated stars are the brightest.
const MAX_BLOCKS: usize = 40;
/// A pixel within this fraction of a star's height from its top is on the plateau. A flat field
/// applied after saturation makes the plateau uneven by about this much.
const PLATEAU_TOLERANCE: f32 = 0.03;

impl Highlights {
    /// The level from which the pixels of `image` are saturated, if it has flat-topped stars.
    pub fn flat_top_level(&self, image: ArrayView2<'_, f32>) -> Option<f64> {
        View::with(image, |image| {
            let sky = stats::sampled_median_and_sigma(image.values)?;
            level_of(self.star_tops(image, image.size.rect(), sky), sky.0)
        })
    }

    /// The top of each bright block that starts in this `part` of an `image`, and its star if it
    /// has one. The `sky` is a level and an rms.
    fn star_tops(
        &self,
        image: View<'_>,
        part: Rect,
        sky: (f64, f64),
    ) -> Vec<(f32, Option<StarTop>)> {
        let mut blocks = self.brightest_blocks(image.size, (sky.0 + 30.0 * sky.1) as f32);
        blocks.retain(|(block, _)| part.rows().contains(&block.y));
        blocks
            .iter()
            .take(MAX_BLOCKS)
            .map(|block| (block.1, StarTop::of(image, block, sky.0 as f32)))
            .collect()
    }

    /// The blocks that have a pixel over `level`, each with its top. Highest first.
    fn brightest_blocks(&self, image: Size, level: f32) -> Vec<(Rect, f32)> {
        let (rows, mut blocks) = (Vec::from_iter(self.rows()), Vec::new());
        let bands = image.rect().bands(BLOCK.height);
        for (band, rows) in bands.zip(rows.chunks(BLOCK.height / CELL.height)) {
            let mut tops = rows[0].to_vec();
            for row in &rows[1..] {
                tops.iter_mut().zip(*row).for_each(|(top, &cell)| *top = higher(*top, cell));
            }
            let tops = tops.chunks(BLOCK.width / CELL.width);
            let tops = tops.map(|cells| cells.iter().copied().fold(level, higher));
            let block = |i| Rect { x: i * BLOCK.width, width: BLOCK.width, ..band };
            let bright = tops.enumerate().filter(|&(_, top)| top > level);
            blocks.extend(bright.map(|(i, top)| (block(i).intersection(band), top)));
        }
        blocks.sort_by(|a, b| b.1.total_cmp(&a.1));
        blocks
    }
}

/// [`Highlights::flat_top_level`] for an image that is read a band at a time, and whose `sky` has
/// this level and rms.
pub fn flat_top_level(image: &dyn TileSource, sky: (f64, f64)) -> Result<Option<f64>, SourceError> {
    /// A band has about so many pixels.
    const BAND_PX: usize = 1 << 20;
    let (size, mut tops) = (image.size(), Vec::new());
    for band in
        size.rect().bands((BAND_PX / size.width.max(1)).max(1).next_multiple_of(BLOCK.height))
    {
        let around = band.grown(BLOCK.height, size);
        let values = read::values(image, around)?;
        let (view, part) =
            (View { size: around.size(), values: &values }, Rect { y: band.y - around.y, ..band });
        tops.extend(Highlights::of(view).star_tops(view, part, sky));
    }
    Ok(level_of(tops, sky.0))
}

fn level_of(mut tops: Vec<(f32, Option<StarTop>)>, sky: f64) -> Option<f64> {
    tops.sort_by(|a, b| b.0.total_cmp(&a.0));
    let stars = Vec::from_iter(tops.into_iter().take(MAX_BLOCKS).filter_map(|own| own.1));
    saturation_height(&stars).map(|height| f64::from(sky as f32 + height))
}

/// Faster than `f32::max`, which allows for NaN.
fn higher(a: f32, b: f32) -> f32 {
    if b > a { b } else { a }
}

/// The top of a bright star.
struct StarTop {
    /// Over the sky.
    height: f32,
    flat: bool,
    /// Pixels that have exactly the top value.
    ties: usize,
}

impl StarTop {
    /// None for a cosmic ray, or for the flank of a star that peaks in another block.
    fn of(image: View<'_>, &(block, top): &(Rect, f32), sky: f32) -> Option<Self> {
        let (x, y, _) = image.pixels(block).find(|&(.., value)| value == top)?;
        let height = top - sky;
        let window = image.size.around([x as f64, y as f64], 10.0);
        let area = |share: f32| {
            image.pixels(window).filter(|&(.., value)| value - sky >= share * height).count()
        };
        let (plateau, half) = (area(1.0 - PLATEAU_TOLERANCE), area(0.5));
        let has_wings = area(0.05) >= (half * 3 / 2).max(9).min(window.area());
        (has_wings && area(1.0 + PLATEAU_TOLERANCE) == 0).then(|| Self {
            height,
            // A Gaussian's plateau is 4% of its area at half height, or 4 pixels if on a corner.
            flat: plateau >= 5 && plateau * 6 >= half,
            ties: image.pixels(window).filter(|&(.., value)| value == top).count(),
        })
    }
}

/// The saturation level over the sky, from star `tops` that come highest first.
///
/// It is the lowest flat top within 30% of the highest top, less the plateau's tolerance. The
/// highest top also counts if three or more pixels have exactly its value, which shows clipping.
fn saturation_height(tops: &[StarTop]) -> Option<f32> {
    let highest = tops.first()?.height;
    let (high, low): (Vec<&StarTop>, Vec<&StarTop>) =
        tops.iter().partition(|top| top.height > 0.7 * highest);
    // Defocused stars are flat at every height.
    if low.len() >= 3 && low.iter().filter(|top| top.flat).count() * 2 > low.len() {
        return None;
    }
    let clipped =
        high.iter().filter(|top| top.height == highest).map(|top| top.ties).sum::<usize>() >= 3;
    let flat = high.iter().filter(|top| top.flat).map(|top| top.height);
    let lowest = flat.chain(clipped.then_some(highest)).reduce(f32::min)?;
    Some(lowest * (1.0 - PLATEAU_TOLERANCE))
}
