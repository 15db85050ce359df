//! What two frames have in common at one place on the detector.

use pixels::{Levelled, Rect, Size, SourceError, TileSource, read, stats};

use crate::Warp;

/// Pairs of frames that are read, and the squares that are read of each, with their side in pixels.
const MAX_PAIRS: usize = 6;
const SQUARES: usize = 8;
const SQUARE_PIXELS: usize = 48;
/// The side of the blocks whose means show a smooth pattern, in pixels.
const BLOCK_PIXELS: usize = 4;
/// A block this many times a pixel's rms over its square's median holds a star.
const STAR_BLOCK_SIGMA: f64 = 1.0;
/// Stars under this sigma, in pixels, look like warm pixels unless the sky has moved so many
/// pixels.
const MIN_SAMPLED_SIGMA_PIXELS: f64 = 0.8;
const MIN_MOTION_PIXELS: f64 = 2.0;

/// Values of two frames at one place on the detector, in units of their noise.
#[derive(Default)]
pub(super) struct Pairs(Vec<[f64; 2]>);

impl Pairs {
    /// Their robust variance and covariance, by the identity 4ab = (a + b)² − (a − b)².
    pub fn moments(&self) -> Option<(f64, f64)> {
        let variance = |sign: f64| {
            let values = self.0.iter().map(|[a, b]| a + sign * b).filter(|value| value.is_finite());
            Some(stats::huber_rms(&Vec::from_iter(values))?.powi(2))
        };
        let (of_sum, of_difference) = (variance(1.0)?, variance(-1.0)?);
        Some(((of_sum + of_difference) / 4.0, (of_sum - of_difference) / 4.0))
    }
}

/// The detail of single pixels, and the means of blocks, in frames half the night apart. Each is
/// taken only where stars cannot pass for it.
pub(super) fn compare(warps: &[Warp]) -> Result<(Pairs, Pairs), SourceError> {
    let (mut pixels, mut blocks) = (Pairs::default(), Pairs::default());
    let mut warps = Vec::from_iter(warps);
    warps.sort_by_key(|warp| &warp.frame().exposure.detector.name);
    let detectors = warps.chunk_by(|a, b| a.frame().shares_detector(b.frame()));
    let pairs = detectors
        .flat_map(|own| own.iter().zip(&own[own.len().div_ceil(2)..]))
        .map(|(&a, &b)| [a, b]);
    let pairs = Vec::from_iter(pairs.filter(|[a, b]| a.frame().size() == b.frame().size()));
    for pair in pairs.iter().step_by(pairs.len().div_ceil(MAX_PAIRS).max(1)) {
        let size = pair[0].frame().size();
        let has_moved =
            pair[0].placement().motion_to(pair[1].placement(), size) > MIN_MOTION_PIXELS;
        let is_sampled = pair.iter().all(|warp| warp.frame().sigma() > MIN_SAMPLED_SIGMA_PIXELS);
        for corner in size.scattered(SQUARES) {
            let rect =
                Rect::new(corner % size.width, corner / size.width, SQUARE_PIXELS, SQUARE_PIXELS);
            let rect = rect.intersection(size.rect());
            let (a, b) = (Square::read(pair[0], rect)?, Square::read(pair[1], rect)?);
            for block in rect.size().rect().split(Size::new(BLOCK_PIXELS, BLOCK_PIXELS)) {
                let means = [a.mean(block) - a.level, b.mean(block) - b.level];
                if has_moved {
                    blocks.0.push(means.map(|mean| mean * (block.area() as f64).sqrt()));
                }
                if (has_moved || is_sampled) && means[0] + means[1] < 2.0 * STAR_BLOCK_SIGMA {
                    pixels.0.extend(a.details(block).zip(b.details(block)).map(<[f64; 2]>::from));
                }
            }
        }
    }
    Ok((pixels, blocks))
}

/// Part of a frame without its sky, in units of its rms.
struct Square {
    size: Size,
    values: Vec<f32>,
    level: f64,
}

impl Square {
    fn read(warp: &Warp, rect: Rect) -> Result<Self, SourceError> {
        let measured = &warp.frame().measured;
        let per_rms = measured.noise.psf_scale.recip() as f32;
        let in_rms = Levelled::new(warp.frame(), measured.sky.mesh.clone(), per_rms);
        let values = read::values(&in_rms, rect)?;
        let level = stats::sampled_median_and_sigma(&values).unwrap_or_default().0;
        Ok(Self { size: rect.size(), values, level })
    }

    fn at(&self, x: usize, y: usize) -> f64 {
        self.values[y * self.size.width + x].into()
    }

    fn mean(&self, block: Rect) -> f64 {
        let sum: f64 = block.pixels().map(|(x, y)| self.at(x, y)).sum();
        sum / block.area() as f64
    }

    /// The differences along both axes within `block`, which leave nothing of smooth light.
    fn details(&self, block: Rect) -> impl Iterator<Item = f64> {
        let corners =
            block.rows().skip(1).flat_map(move |y| block.columns().skip(1).map(move |x| (x, y)));
        corners.map(|(x, y)| {
            self.at(x, y) - self.at(x - 1, y) - self.at(x, y - 1) + self.at(x - 1, y - 1)
        })
    }
}
