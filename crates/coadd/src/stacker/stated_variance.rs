//! The variance of a tile, from the variance planes that came with the frames.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use pixels::SourceError;
use pixels::simd::level;

use super::plan::Job;
use crate::lanes::{LANES, Lanes, Run, kept, load, present, runs};
use crate::sample_ring::SampleRing;
use crate::sums::MIN_SKY_VARIANCE_SHARE;
use crate::tile::Tile;
use crate::weights::RunPlace;

/// It holds one frame's plane at a time, so that the planes take no memory for each frame.
#[derive(Default)]
pub(super) struct StatedVariance {
    plane: Vec<f32>,
    /// For each run of the tile, in the ring's unit: Σu, and Σu² × the variance that is stated and
    /// that which the samples' own light adds.
    sums: Vec<[Lanes; 3]>,
}

impl StatedVariance {
    /// Replaces the variance of a finished `tile`, whose samples the `ring` must still hold.
    pub fn apply(
        &mut self,
        job: Job<'_>,
        ring: &SampleRing,
        tile: &mut Tile,
    ) -> Result<(), SourceError> {
        let (rect, runs) = (tile.rect(), tile.rect().width.div_ceil(LANES));
        self.sums.clear();
        self.sums.resize(runs * rect.height, Default::default());
        self.plane.resize(rect.area() + LANES, 0.0);
        for (index, frame) in job.frames.iter().enumerate() {
            let plane = &mut self.plane[..rect.area()];
            match &frame.variance {
                Some(stated) => stated.source.fill(rect, plane, &mut Vec::new())?,
                None => plane.fill(f32::NAN),
            }
            dispatch!(level(), simd => self.add(simd, job, ring, tile, index));
        }
        for (row, sums) in tile.variance.chunks_mut(rect.width).zip(self.sums.chunks(runs)) {
            for (variances, [weight, stated, photon]) in row.chunks_mut(LANES).zip(sums) {
                for (lane, variance) in variances.iter_mut().enumerate() {
                    let stated = stated[lane] * job.shared_noise;
                    let sum = (stated + photon[lane]).max(stated * MIN_SKY_VARIANCE_SHARE);
                    *variance = sum / (weight[lane] * weight[lane]) * ring.unit * ring.unit;
                }
            }
        }
        Ok(())
    }

    /// Adds the samples of one `frame` that were kept. Where its plane is NaN, its noise serves.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        job: Job<'_>,
        ring: &SampleRing,
        tile: &Tile,
        frame: usize,
    ) {
        let (rect, zero) = (tile.rect(), Run::splat(simd, 0.0));
        let has_photons =
            job.frames[frame].variance.as_ref().is_some_and(|own| own.has_photon_noise);
        let places = rect.rows().flat_map(|y| runs(rect).map(move |x| (x, y)));
        for ((x, y), sums) in places.zip(&mut self.sums) {
            let (samples, noise) = (load(simd, ring.run(frame, x, y)), ring.noise.at(x, y)[frame]);
            let kept = kept(samples, tile.rejected.lanes(frame, x, y));
            let u = match &ring.ramps {
                Some(ramps) => ramps.at(x, y)[frame].along(RunPlace::of(simd, x, y)),
                None => Run::splat(simd, job.weights.typical[frame] as f32),
            };
            let plane = Run::from_slice(simd, &self.plane[rect.index(x, y)..][..LANES]);
            let stated = plane * ring.unit.recip() * ring.unit.recip();
            let (is_stated, photon) = (present(plane), samples * noise.photon);
            let terms = [
                u,
                u * u * is_stated.select(stated, Run::splat(simd, noise.variance)),
                u * u * if has_photons { is_stated.select(zero, photon) } else { photon },
            ];
            for (sum, term) in sums.iter_mut().zip(terms) {
                *sum = *(load(simd, sum) + kept.select(term, zero));
            }
        }
    }
}
