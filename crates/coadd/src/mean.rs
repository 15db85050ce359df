//! The weighted mean of the samples that were not rejected, with its variance.

use pixels::simd::vectorised;

use crate::cube::Cube;
use crate::plane::{LANES, Lanes, greater, lanes_where, runs, set_lanes};
use crate::{Tile, mask};

/// Fills every plane of `tile`. A rejection flag on a missing sample is dropped, and so are those
/// of a pixel that they would leave empty.
pub(crate) fn combine(cube: &Cube, weights: &[f32], tile: &mut Tile, rejected: &mut [u64]) {
    let rect = tile.rect();
    vectorised(
        #[inline(always)]
        || {
            for y in rect.rows() {
                for x in runs(rect) {
                    let mut sums = Sums::of(cube, weights, tile.rejected.run(x, y), x, y);
                    let mut struck = 0;
                    if tile.rejected.run(x, y).iter().fold(0, |any, word| any | word) != 0 {
                        struck = settle_flags(cube, tile, &sums, rejected, x, y);
                        sums = Sums::of(cube, weights, tile.rejected.run(x, y), x, y);
                    }
                    sums.store(tile, cube.unit, struck, x, y);
                }
            }
        },
    );
}

/// Drops the void flags of one run, counts the rest, and returns the lanes that have any.
fn settle_flags(
    cube: &Cube,
    tile: &mut Tile,
    kept: &Sums,
    counts: &mut [u64],
    x: usize,
    y: usize,
) -> u32 {
    let emptied = lanes_where(|i| kept.count[i] == 0.0);
    let mut struck = 0;
    for (frame, count) in counts.iter_mut().enumerate() {
        for i in set_lanes(tile.rejected.run(x, y)[frame] & tile.image.lanes_inside(x)) {
            if emptied >> i & 1 == 1 || cube.frames[frame].at(x + i, y).is_nan() {
                tile.rejected.set(frame, x + i, y, false);
            } else {
                struck |= 1 << i;
                *count += 1;
            }
        }
    }
    struck
}

struct Sums {
    weight: Lanes,
    value: Lanes,
    variance: Lanes,
    count: Lanes,
}

impl Sums {
    #[inline(always)]
    fn of(cube: &Cube, weights: &[f32], rejected: &[u32], x: usize, y: usize) -> Self {
        let [mut weight, mut value, mut variance, mut count] = [[0.0; LANES]; 4];
        let index = cube.rect.index(x, y);
        let frames = cube.frames.iter().zip(weights).zip(cube.noise(x, y)).zip(rejected);
        for (((frame, &u), noise), &rejected) in frames {
            let samples = frame.run_at(index);
            let (sky, photon) = (u * u * noise.variance, u * u * noise.photon);
            for i in 0..LANES {
                let kept = !samples[i].is_nan() & (rejected & (1 << i) == 0);
                let only_kept = |term: f32| if kept { term } else { 0.0 };
                weight[i] += only_kept(u);
                value[i] += only_kept(u * samples[i]);
                // Negative samples count too, or the variance of a dark sky would be biased high.
                variance[i] += only_kept(greater(sky + photon * samples[i], 0.25 * sky));
                count[i] += only_kept(1.0);
            }
        }
        Self { weight, value, variance, count }
    }

    #[inline(always)]
    fn store(&self, tile: &mut Tile, unit: f32, struck: u32, x: usize, y: usize) {
        use std::array::from_fn;
        let Self { weight, value, variance, count } = self;
        tile.image.set_run(x, y, &from_fn(|i| value[i] / weight[i]));
        tile.variance.set_run(
            x,
            y,
            &from_fn(|i| variance[i] / (weight[i] * weight[i]) * unit * unit),
        );
        tile.used.set_run(x, y, &from_fn(|i| count[i] as i16));
        let flags = from_fn(|i| {
            u8::from(count[i] == 0.0) * mask::NO_DATA
                + u8::from(struck & (1 << i) != 0) * mask::REJECTED
        });
        tile.mask.set_run(x, y, &flags);
    }
}
