//! One pass over the pixels, for everything that stands out of the sky.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f32x16};
use pixels::simd;
use pixels::{Mesh, RayTest};

use crate::view::View;

/// Pixels that are passed over together when none is bright.
const RUN: usize = 16;
/// Side of the squares that share one value of the sky, in pixels.
const SKY_STEP: usize = 32;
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
    let mut found = Scan::default();
    let (width, height) = (image.size.width, image.size.height);
    let mut levels = vec![0.0; width.saturating_sub(2).div_ceil(RUN)];
    for y in 1..height.saturating_sub(1) {
        if y % SKY_STEP == 1 {
            for (step, levels) in levels.chunks_mut(SKY_STEP / RUN).enumerate() {
                let middle = [step * SKY_STEP, y].map(|first| (first + SKY_STEP / 2) as f64);
                levels.fill(sky.at(middle));
            }
        }
        dispatch!(simd::level(), simd => found.scan_row(simd, image, y, &levels, rms));
    }
    found
}

/// The pixels of `row` from `first` on; NaN past its end.
#[inline(always)]
fn run<S: Simd>(simd: S, row: &[f32], first: usize) -> f32x16<S> {
    match row[first..].first_chunk() {
        Some(whole) => f32x16::load_array_ref(simd, whole),
        None => f32x16::from_fn(simd, |i| row.get(first + i).copied().unwrap_or(f32::NAN)),
    }
}

impl Scan {
    /// Examines each pixel of row `y` that is bright, and either sharp or a maximum.
    #[inline(always)]
    fn scan_row<S: Simd>(&mut self, simd: S, image: View<'_>, y: usize, levels: &[f32], rms: f32) {
        let (row, floor) = (image.row(y), RayTest::THRESHOLD * rms);
        for (index, &sky) in levels.iter().enumerate() {
            let first = 1 + index * RUN;
            let value = run(simd, &row[..row.len() - 1], first);
            let bright = (value - sky).simd_gt(floor);
            if !bright.any_true() {
                continue;
            }
            let (left, right) = (run(simd, row, first - 1), run(simd, row, first + 1));
            let (below, above) =
                (run(simd, image.row(y - 1), first), run(simd, image.row(y + 1), first));
            let top = value.simd_gt(left)
                & value.simd_ge(right)
                & value.simd_gt(below)
                & value.simd_ge(above);
            let limit = ((value - sky) * SOFTEST_RAY + sky) * 2.0;
            let sharp = (left + right).simd_lt(limit) | (below + above).simd_lt(limit);
            let mut notable = (bright & (top | sharp)).to_bitmask();
            while notable != 0 {
                self.examine(image, first + notable.trailing_zeros() as usize, y, sky, rms);
                notable &= notable - 1;
            }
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
