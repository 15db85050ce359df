//! Finds a frame's candidate stars and cosmic rays, among the pixels 5σ over the sky.
//!
//! A pixel's shoulder is the mean of its two neighbours along the row or the column, whichever is
//! lower. With the sky subtracted, shoulder/pixel is near 0 for a ray and near 1 for a wide star.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use pixels::simd::{self, LANES};
use pixels::{Mesh, RayTest, Rect, Size};

use crate::highlights::{CELL, Highlights};
use crate::view::{View, run_of};

/// A cell's pixels are prefetched this many cells ahead, to hide the cache misses.
const PREFETCH_CELLS: usize = 12;
/// Side of the squares that share one value of the sky, in pixels.
const SKY_STEP_PX: usize = 64;
/// A maximum with a lower shoulder/pixel is too sharp for a star: a Gaussian has this at σ ≈ 0.3
/// px.
const MIN_STAR_SHOULDER_RATIO: f32 = 0.05;
/// A pixel with a higher shoulder/pixel is too soft for a ray: a Gaussian has this at σ ≈ 0.7 px.
const MAX_RAY_SHOULDER_RATIO: f32 = 0.37;
/// Distance at which a peak is compared with its surroundings, in pixels.
const SURROUND_DISTANCE_PX: isize = 8;
const DIRECTIONS: [(isize, isize); 4] = [(1, 0), (0, 1), (1, 1), (1, -1)];

/// A local maximum that may be a star.
#[derive(Clone, Copy)]
pub(crate) struct Peak {
    pub position: [f64; 2],
    /// Its shoulder less its surroundings. A ray has no shoulder and a galaxy has bright
    /// surroundings, so stars rank above both.
    pub contrast: f32,
    pub sky: f32,
    pub rms: f32,
}

/// The rms of the sky at a point.
pub(crate) type RmsAt<'a> = &'a dyn Fn([f64; 2]) -> f32;

/// A pixel that may be a ray, to be judged once the seeing is known.
struct RayCandidate {
    position: [u32; 2],
    value: f32,
    /// Its two neighbours along the row, and along the column.
    row: [f32; 2],
    column: [f32; 2],
    rms: f32,
}

#[derive(Default)]
pub(crate) struct Scan {
    /// Each contrast is over the sky; [`Scan::peaks`] subtracts the surroundings.
    peaks: Vec<Peak>,
    ray_candidates: Vec<RayCandidate>,
}

/// Finds what stands out of the `sky`. It looks only where the `highlights` are bright enough.
pub(crate) fn scan(image: View<'_>, highlights: &Highlights, sky: &Mesh, rms: RmsAt<'_>) -> Scan {
    let mut found = Scan::default();
    let cells = bright_cells(image, highlights, sky, rms);
    dispatch!(simd::level(), simd => {
        for (index, &(corner, [level, rms])) in cells.iter().enumerate() {
            if let Some(&([x, y], _)) = cells.get(index + PREFETCH_CELLS) {
                image.prefetch(Rect::new(x, y, CELL.width, CELL.height).grown(1, image.size));
            }
            found.examine_cell(simd, image, corner, level, rms);
        }
    });
    found
}

/// The first pixel, the sky and the rms of each cell that has a pixel 5σ over that sky.
fn bright_cells(
    image: View<'_>,
    highlights: &Highlights,
    sky: &Mesh,
    rms: RmsAt<'_>,
) -> Vec<([usize; 2], [f32; 2])> {
    let (mut cells, mut skies, mut floors) = (Vec::new(), Vec::new(), Vec::new());
    for (tops, y) in highlights.rows().zip((0..image.size.height).step_by(CELL.height)) {
        if y % SKY_STEP_PX == 0 {
            let centre = |x: usize| [x, y].map(|first| (first + SKY_STEP_PX / 2) as f64);
            let steps = (0..image.size.width).step_by(SKY_STEP_PX).map(centre);
            let steps = steps.map(|centre| [sky.at(centre), rms(centre)]);
            skies = steps.flat_map(|own| [own; SKY_STEP_PX / CELL.width]).collect();
            floors = skies.iter().map(|[level, rms]| level + RayTest::THRESHOLD * rms).collect();
        }
        let spans = tops.chunks(LANES).zip(floors.chunks(LANES)).enumerate();
        dispatch!(simd::level(), simd => {
            for (span, (tops, floors)) in spans {
                let bright = run(simd, tops, 0).simd_gt(run(simd, floors, 0));
                let cell = |index: usize| ([index * CELL.width, y], skies[index]);
                cells.extend(simd::set_lanes(bright.to_bitmask() as u16).map(|lane| cell(span * LANES + lane)));
            }
        });
    }
    cells
}

/// The light around a peak, over its sky.
fn surroundings(image: View<'_>, peak: &Peak) -> f32 {
    let [x, y] = peak.position.map(|at| at as isize);
    let at = |dx: isize, dy: isize| {
        image.at(x + SURROUND_DISTANCE_PX * dx, y + SURROUND_DISTANCE_PX * dy) - peak.sky
    };
    // The lower of each opposite pair ignores a neighbouring star; the highest pair sees a trail.
    DIRECTIONS.iter().map(|&(dx, dy)| at(dx, dy).min(at(-dx, -dy))).fold(0.0, f32::max)
}

/// The pixels of `row` from `first` on; NaN beyond its ends.
#[inline(always)]
fn run<S: Simd>(simd: S, row: &[f32], first: usize) -> f32x16<S> {
    f32x16::load_array(simd, run_of(row, first))
}

impl Scan {
    /// The peaks with a contrast of over 1.5 times their rms, highest first.
    ///
    /// Subtracting the surroundings can only lower a contrast. So they are read lazily, when a peak
    /// reaches the top of the heap, which saves a cache miss for each peak that is never used.
    pub fn peaks(&self, image: View<'_>) -> impl Iterator<Item = Peak> {
        // The bits of positive floats are in the order of their values.
        let entry = |index, contrast: f32, is_final| (contrast.to_bits(), Reverse(index), is_final);
        let first = |(index, peak): (usize, &Peak)| entry(index, peak.contrast, false);
        let mut queue = BinaryHeap::from_iter(self.peaks.iter().enumerate().map(first));
        std::iter::from_fn(move || {
            loop {
                let (bits, Reverse(index), is_final) = queue.pop()?;
                let peak = Peak { contrast: f32::from_bits(bits), ..self.peaks[index] };
                if is_final {
                    return Some(peak);
                }
                let contrast = peak.contrast - surroundings(image, &peak);
                queue.extend((contrast > 1.5 * peak.rms).then(|| entry(index, contrast, true)));
            }
        })
    }

    /// How many pixels are rays, beside stars of this `sigma`.
    pub fn count_ray_pixels(&self, sky: &Mesh, sigma: f64) -> usize {
        let is_ray = |pixel: &&RayCandidate| {
            let level = sky.at(pixel.position.map(f64::from));
            let [row, column] = [pixel.row, pixel.column].map(|pair| pair.map(|v| v - level));
            RayTest::new(sigma, pixel.rms).under_ray(pixel.value - level, row, column).is_some()
        };
        self.ray_candidates.iter().filter(is_ray).count()
    }

    /// The row-major indices of the pixels that are sharp enough to be rays in any seeing.
    pub fn sharp_pixels(&self, image: Size) -> impl Iterator<Item = u32> {
        self.ray_candidates
            .iter()
            .map(move |pixel| pixel.position[1] * image.width as u32 + pixel.position[0])
    }

    /// Examines each pixel of a cell that is bright, and either sharp or a maximum.
    #[inline(always)]
    fn examine_cell<S: Simd>(
        &mut self,
        simd: S,
        image: View<'_>,
        [x, first]: [usize; 2],
        sky: f32,
        rms: f32,
    ) {
        let rows = first.max(1)..(first + CELL.height).min(image.size.height - 1);
        let mut notable = 0;
        for y in rows {
            let row = image.row(y);
            let [left, value, right] = match row.get(x.wrapping_sub(1)..x + LANES + 1) {
                Some(inside) => [run(simd, inside, 0), run(simd, inside, 1), run(simd, inside, 2)],
                None => {
                    [run(simd, row, x.wrapping_sub(1)), run(simd, row, x), run(simd, row, x + 1)]
                }
            };
            let (below, above) = (run(simd, image.row(y - 1), x), run(simd, image.row(y + 1), x));
            let top = value.simd_gt(left)
                & value.simd_ge(right)
                & value.simd_gt(below)
                & value.simd_ge(above);
            let limit = ((value - sky) * MAX_RAY_SHOULDER_RATIO + sky) * 2.0;
            let sharp = (left + right).simd_lt(limit) | (below + above).simd_lt(limit);
            let lanes = value.simd_gt(sky + RayTest::THRESHOLD * rms) & (top | sharp);
            notable |= lanes.to_bitmask() << ((y - first) * LANES);
        }
        // One loop for the cell, and not one for each row: each loop's exit is a mispredicted
        // branch.
        while notable != 0 {
            let pixel = notable.trailing_zeros() as usize;
            self.examine(image, x + pixel % LANES, first + pixel / LANES, sky, rms);
            notable &= notable - 1;
        }
    }

    fn examine(&mut self, image: View<'_>, x: usize, y: usize, sky: f32, rms: f32) {
        let raw = |dx: isize, dy: isize| image.at(x as isize + dx, y as isize + dy);
        let at = |dx, dy| raw(dx, dy) - sky;
        let value = at(0, 0);
        let shoulder = 0.5 * (at(-1, 0) + at(1, 0)).min(at(0, -1) + at(0, 1));
        if shoulder < MAX_RAY_SHOULDER_RATIO * value {
            let (row, column) = ([raw(-1, 0), raw(1, 0)], [raw(0, -1), raw(0, 1)]);
            self.ray_candidates.push(RayCandidate {
                position: [x as u32, y as u32],
                value: raw(0, 0),
                row,
                column,
                rms,
            });
        }
        let is_top =
            DIRECTIONS.iter().all(|&(dx, dy)| value >= at(dx, dy) && value >= at(-dx, -dy));
        if is_top && shoulder >= MIN_STAR_SHOULDER_RATIO * value {
            self.peaks.push(Peak { position: [x as f64, y as f64], contrast: shoulder, sky, rms });
        }
    }
}
