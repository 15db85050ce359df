//! One pass over the pixels, for everything that stands out of the sky.

use pixels::simd::vectorised;
use pixels::{Mesh, RayTest};

use crate::view::View;

/// Pixels that share one value of the sky and are passed over together when none is bright.
const RUN: usize = 32;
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
    let starts = (1..width.saturating_sub(1)).step_by(RUN);
    let mut levels = Vec::new();
    for y in 1..height.saturating_sub(1) {
        if y % 16 == 1 {
            let level = |x: usize| sky.at([(x + RUN / 2) as f64, (y + 8) as f64]);
            levels = starts.clone().map(level).collect();
        }
        let rows = [y - 1, y, y + 1].map(|y| image.row(y));
        vectorised(
            #[inline(always)]
            || {
                for (first, &level) in starts.clone().zip(&levels) {
                    let mut notable = notable_pixels(rows, first, level, RayTest::THRESHOLD * rms);
                    while notable != 0 {
                        let x = first + notable.trailing_zeros() as usize;
                        found.examine(image, x, y, level, rms);
                        notable &= notable - 1;
                    }
                }
            },
        );
    }
    found
}

/// A bit for each pixel of the run from `first` that is bright, and either sharp or a maximum.
#[inline(always)]
fn notable_pixels([below, row, above]: [&[f32]; 3], first: usize, sky: f32, floor: f32) -> u32 {
    let count = RUN.min(row.len() - 1 - first);
    let centre = &row[first..][..count];
    if !centre.iter().fold(false, |bright, &value| bright | (value - sky > floor)) {
        return 0;
    }
    let (left, right) = (&row[first - 1..][..count], &row[first + 1..][..count]);
    let (below, above) = (&below[first..][..count], &above[first..][..count]);
    (0..count).fold(0, |bits, i| {
        let value = centre[i];
        let top =
            (value > left[i]) & (value >= right[i]) & (value > below[i]) & (value >= above[i]);
        let limit = 2.0 * (sky + SOFTEST_RAY * (value - sky));
        let sharp = (left[i] + right[i] < limit) | (below[i] + above[i] < limit);
        bits | u32::from((value - sky > floor) & (top | sharp)) << i
    })
}

impl Scan {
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
