//! Draws a frame's cosmic rays, and adds them, its trail and the hot pixels to its image.

use pixels::Size;
use rand::Rng;

use crate::Night;
use crate::defects::SPIKE_LEVELS_ADU;
use crate::random::Stream;

impl Night {
    /// The pixels that cosmic rays strike in a frame, as (x, y), sorted and each once.
    pub fn ray_pixels(&self, frame: usize) -> Vec<[usize; 2]> {
        let mut pixels: Vec<_> =
            self.cosmic_ray_hits(frame).into_iter().map(|(at, _)| at).collect();
        pixels.sort_unstable();
        pixels.dedup();
        pixels
    }

    fn cosmic_ray_hits(&self, frame: usize) -> Vec<([usize; 2], f64)> {
        let exposure = &self.frames[frame];
        let Size { width, height } = exposure.binned(self.size);
        let mut rng = Stream::Rays.rng(self.seed, frame as u64, 0);
        let mut hits = Vec::new();
        for _ in 0..exposure.cosmic_rays {
            let start = [width, height].map(|length| rng.random_range(0..length));
            let step = [(); 2].map(|()| rng.random_range(-1..=1i8));
            for k in 0..rng.random_range(1..=3) {
                let [x, y] = [0, 1].map(|i| start[i].wrapping_add_signed((k * step[i]).into()));
                if x < width && y < height {
                    hits.push(([x, y], rng.random_range(SPIKE_LEVELS_ADU)));
                }
            }
        }
        hits
    }

    pub(crate) fn add_defects(&self, frame: usize, image: &mut [f32]) {
        let exposure = &self.frames[frame];
        let (active, whole) = (exposure.binned(self.size), self.frame_size(frame).rect());
        let hot =
            self.hot_pixels.iter().map(|p| ([p.x, p.y].map(|k| k / exposure.binning), p.level));
        for ([x, y], level) in hot.chain(self.cosmic_ray_hits(frame)) {
            if x < active.width && y < active.height {
                image[whole.index(x, y)] += level as f32;
            }
        }
        let Some(trail) = exposure.trail else { return };
        for y in 0..active.height {
            for x in 0..active.width {
                let sigmas = trail.distance([x as f64, y as f64]) / exposure.binned_sigma();
                if sigmas < 6.0 {
                    image[whole.index(x, y)] +=
                        (trail.peak * (-sigmas * sigmas / 2.0).exp()) as f32;
                }
            }
        }
    }
}
