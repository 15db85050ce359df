//! Finds the pixels that are sharper than a star in most frames, above the sky or below it.

use pixels::{Levelled, RayTest, Rect, SourceError, TileSource};
use rayon::prelude::*;

use crate::{Context, Error, Frame};

/// A frame votes for a pixel that is this many times its rms from the sky. In 20 frames that hardly
/// move, such a pixel makes a source of 5σ.
const VOTE_SIGMA: f32 = 3.0;
/// The share of Gaussian noise beyond that, on one side.
const CHANCE_OF_VOTE: f64 = 1.35e-3;
/// Pixels of a detector that noise may get masked, on average.
const FALSE_PIXELS: f64 = 0.002;
/// Stars count as this share of their width, for those that are sharper than the frame's mean.
const SHARPEST_STAR_SHARE: f64 = 0.7;
/// The mean of the eight pixels around one is seldom this many sigma below the sky by chance.
const RING_NOISE_SIGMA: f32 = 0.5;
/// Pixels that one thread holds at a time.
const BAND_PIXELS: usize = 1 << 17;

/// The row-major indices of the hot and the dead pixels of `frames`, which are of one detector.
///
/// The frames are read only if their first measurement has shown some.
pub(super) fn bad_pixels(frames: &[&Frame], context: &Context<'_>) -> Result<Vec<u32>, Error> {
    let Some(size) = frames.first().map(|frame| frame.size()) else { return Ok(Vec::new()) };
    let majority = frames.len() / 2 + 1;
    let mut sharp = Vec::from_iter(frames.iter().flat_map(|frame| &frame.measured.sharp_pixels));
    sharp.sort_unstable();
    if sharp.chunk_by(|a, b| a == b).all(|same| same.len() < majority) {
        return Ok(Vec::new());
    }
    let by_noise = CHANCE_OF_VOTE * size.area() as f64;
    let beyond_chance = coadd::coincident_rays(size.area(), frames.len(), by_noise, FALSE_PIXELS);
    let needed = majority.max(beyond_chance).min(frames.len());
    let of_band = |band: Rect| -> Result<Vec<u32>, SourceError> {
        context.check_cancelled()?;
        let rect = band.grown(2, size);
        let (mut values, mut votes) = (vec![0.0; rect.area()], vec![0; rect.area()]);
        for frame in frames {
            let noise = frame.measured.noise.pixel as f32;
            let in_sigma = Levelled::new(frame, frame.measured.sky.mesh.clone(), noise.recip());
            in_sigma.fill(rect, &mut values, &mut Vec::new())?;
            vote(&values, rect.width, SHARPEST_STAR_SHARE * frame.least_sigma(), &mut votes);
        }
        let votes = &votes[rect.index(0, band.y)..][..band.area()];
        let indices = votes.iter().zip((band.y * size.width) as u32..);
        let bad = indices.filter(|(votes, _)| usize::from(votes.unsigned_abs()) >= needed);
        Ok(bad.map(|(_, index)| index).collect())
    };
    let bands = Vec::from_iter(size.rect().bands(BAND_PIXELS.div_ceil(size.width).max(16)));
    Ok(bands.into_par_iter().map(of_band).collect::<Result<Vec<_>, _>>()?.concat())
}

/// Adds 1 to `votes` for each of `values`, in sigma, that is too high for a star of this width, and
/// −1 for each that is too low. A row has `width` values.
fn vote(values: &[f32], width: usize, sigma: f64, votes: &mut [i8]) {
    let test = RayTest::new(sigma, 1.0).with_floor(VOTE_SIGMA);
    for (index, value) in values.iter().enumerate().filter(|(_, value)| value.abs() > VOTE_SIGMA) {
        let sign = value.signum();
        let (x, y) = (index % width, index / width);
        let at = |dx: isize, dy: isize| {
            let (x, y) =
                (x.checked_add_signed(dx).filter(|&x| x < width)?, y.checked_add_signed(dy)?);
            Some(sign * values.get(y * width + x)?)
        };
        let pair = |dx: isize, dy: isize| {
            [at(-dx, -dy), at(dx, dy)].map(|value| value.unwrap_or(f32::NAN))
        };
        // Where the sky's model is too high, as beside a galaxy, any star looks sharp against it.
        let ring = [pair(2, 0), pair(0, 2), pair(2, 2), pair(2, -2)];
        let ring = Vec::from_iter(ring.into_iter().flatten().filter(|value| !value.is_nan()));
        let floor = (ring.iter().sum::<f32>() / ring.len() as f32 + RING_NOISE_SIGMA).min(0.0);
        let [row, column] = [pair(1, 0), pair(0, 1)].map(|pair| pair.map(|value| value - floor));
        if test.under_ray(value.abs() - floor, row, column).is_some() {
            votes[index] += sign as i8;
        }
    }
}
