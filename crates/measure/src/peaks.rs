//! One pass over the pixels, for everything that stands out of the sky.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use pixels::simd;
use pixels::{Mesh, RayTest};

use crate::view::View;

/// Pixels that are passed over together when none is bright.
const RUN: usize = 16;
/// Side of the squares that share one value of the sky, in pixels.
const SKY_STEP: usize = 64;
/// No star is sharper than this ratio of neighbours to centre, nor any ray softer than the next.
const SHARPEST_STAR: f32 = 0.12;
const SOFTEST_RAY: f32 = 0.37;
/// Distance at which a peak is compared with its surroundings, in pixels.
const SURROUND: isize = 8;

/// A local maximum that may be a star.
#[derive(Clone, Copy)]
pub(crate) struct Peak {
    pub position: [f64; 2],
    /// Height of its neighbours over its surroundings, which neither a ray nor a galaxy raises.
    pub contrast: f32,
}

#[derive(Default)]
pub(crate) struct Scan {
    pub peaks: Vec<Peak>,
    /// Pixels that may be rays, to be judged once the seeing is known.
    pub sharp: Vec<[u32; 2]>,
}

pub(crate) fn scan(image: View<'_>, sky: &Mesh, rms: f32) -> Scan {
    let (mut found, mut bright) = (Scan::default(), Vec::new());
    let (width, height) = (image.size.width, image.size.height);
    let mut levels = vec![0.0; width.div_ceil(SKY_STEP)];
    for y in 1..height.saturating_sub(1) {
        if y % SKY_STEP == 1 {
            for (step, level) in levels.iter_mut().enumerate() {
                *level = sky.at([step * SKY_STEP, y].map(|first| (first + SKY_STEP / 2) as f64));
            }
        }
        dispatch!(simd::level(), simd => {
            find_bright_runs(simd, image.row(y), &levels, RayTest::THRESHOLD * rms, &mut bright);
            for &first in &bright {
                found.examine_run(simd, image, [first, y], levels[first / SKY_STEP], rms);
            }
        });
    }
    found
}

/// Lists the first column of each run that may have a pixel `floor` over the sky.
#[inline(always)]
fn find_bright_runs<S: Simd>(
    simd: S,
    row: &[f32],
    levels: &[f32],
    floor: f32,
    bright: &mut Vec<usize>,
) {
    let runs = row.as_chunks::<RUN>().0;
    bright.resize(runs.len() + 1, 0);
    // Writing every run and counting only some needs no branch, which stars would make hard to predict.
    let mut count = 0;
    for (index, run) in runs.iter().enumerate() {
        simd::prefetch_beyond(run);
        bright[count] = index * RUN;
        let level = levels[index * RUN / SKY_STEP] + floor;
        count += usize::from(f32x16::load_array_ref(simd, run).simd_gt(level).any_true());
    }
    bright.truncate(count);
    bright.extend((runs.len() * RUN < row.len()).then_some(runs.len() * RUN));
}

/// The pixels of `row` from `first` on; NaN beyond its ends.
#[inline(always)]
fn run<S: Simd>(simd: S, row: &[f32], first: usize) -> f32x16<S> {
    match row.get(first..).and_then(<[f32]>::first_chunk) {
        Some(whole) => f32x16::load_array_ref(simd, whole),
        None => f32x16::from_fn(simd, |i| *row.get(first.wrapping_add(i)).unwrap_or(&f32::NAN)),
    }
}

impl Scan {
    /// Examines each pixel of a run that is bright, and either sharp or a maximum.
    #[inline(always)]
    fn examine_run<S: Simd>(
        &mut self,
        simd: S,
        image: View<'_>,
        [x, y]: [usize; 2],
        sky: f32,
        rms: f32,
    ) {
        let row = image.row(y);
        let (value, left, right) =
            (run(simd, row, x), run(simd, row, x.wrapping_sub(1)), run(simd, row, x + 1));
        let (below, above) = (run(simd, image.row(y - 1), x), run(simd, image.row(y + 1), x));
        let top = value.simd_gt(left)
            & value.simd_ge(right)
            & value.simd_gt(below)
            & value.simd_ge(above);
        let limit = ((value - sky) * SOFTEST_RAY + sky) * 2.0;
        let sharp = (left + right).simd_lt(limit) | (below + above).simd_lt(limit);
        let mut notable =
            (value.simd_gt(sky + RayTest::THRESHOLD * rms) & (top | sharp)).to_bitmask();
        while notable != 0 {
            self.examine(image, x + notable.trailing_zeros() as usize, y, sky, rms);
            notable &= notable - 1;
        }
    }

    fn examine(&mut self, image: View<'_>, x: usize, y: usize, sky: f32, rms: f32) {
        let at = |dx: isize, dy: isize| image.at(x as isize + dx, y as isize + dy) - sky;
        let value = at(0, 0);
        let shoulder = 0.5 * (at(-1, 0) + at(1, 0)).min(at(0, -1) + at(0, 1));
        if shoulder < SOFTEST_RAY * value {
            self.sharp.push([x as u32, y as u32]);
        }
        let directions = [(1, 0), (0, 1), (1, 1), (1, -1)];
        let is_top =
            directions.iter().all(|&(dx, dy)| value >= at(dx, dy) && value >= at(-dx, -dy));
        if !is_top || shoulder < SHARPEST_STAR * value {
            return;
        }
        // The lower of each opposite pair ignores a neighbouring star; the highest pair sees a trail.
        let surroundings = directions
            .map(|(dx, dy)| {
                at(SURROUND * dx, SURROUND * dy).min(at(-SURROUND * dx, -SURROUND * dy))
            })
            .into_iter()
            .fold(0.0, f32::max);
        let contrast = shoulder - surroundings;
        if contrast > 1.5 * rms {
            self.peaks.push(Peak { position: [x as f64, y as f64], contrast });
        }
    }
}

pub(crate) fn is_ray(image: View<'_>, sky: &Mesh, test: &RayTest, [x, y]: [u32; 2]) -> bool {
    let level = sky.at([x.into(), y.into()]);
    let at = |dx: isize, dy: isize| image.at(x as isize + dx, y as isize + dy) - level;
    test.under_ray(at(0, 0), [at(-1, 0), at(1, 0)], [at(0, -1), at(0, 1)]).is_some()
}
