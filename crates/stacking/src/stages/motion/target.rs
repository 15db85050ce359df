//! Finds a moving target's centroid in each frame, clear of the stars that it passes.
//!
//! The other frames show what stands still there, once the target is taken out of them. Its picture
//! for that is the median of the frames along its path.

use nalgebra::Vector2;
use pixels::{Rect, SourceError, read, stats};
use rayon::prelude::*;

use crate::stages::events::witnesses;
use crate::{Warp, patch};

/// A centroid's window moves with it for so many rounds, and is read out to this many sigma.
const CENTROID_ROUNDS: usize = 12;
const WINDOW_SIGMA: f64 = 5.0;
/// Frames in the target's picture, at most.
const MAX_PICTURE_FRAMES: usize = 15;

#[derive(Clone, Copy)]
pub(super) struct Centroid {
    pub place: Vector2<f64>,
    /// Of each coordinate, from the sky's noise.
    pub variance: f64,
}

/// The light over the sky in part of the grid.
struct Stamp {
    rect: Rect,
    values: Vec<f32>,
}

impl Stamp {
    fn read(warp: &Warp, rect: Rect) -> Result<Self, SourceError> {
        let values =
            if rect.area() > 0 { read::values(&*warp.pixels(true), rect)? } else { Vec::new() };
        Ok(Self { rect, values })
    }

    /// The median of what is known in some `layers` of each pixel, less the median of all that.
    fn median<T>(rect: Rect, layers: &[T], value: impl Fn(&T, Vector2<f64>) -> f32) -> Self {
        let median = |(x, y): (usize, usize)| {
            let column = layers.iter().map(|layer| value(layer, Vector2::new(x as f64, y as f64)));
            stats::finite_median(column).unwrap_or(f64::NAN) as f32
        };
        Self { rect, values: rect.pixels().map(median).collect() }.levelled()
    }

    fn levelled(mut self) -> Self {
        let sky = stats::sampled_median_and_sigma(&self.values).unwrap_or_default().0 as f32;
        self.values.iter_mut().for_each(|value| *value -= sky);
        self
    }

    /// Bilinear, and NaN outside.
    fn at(&self, point: Vector2<f64>) -> f32 {
        let (corner, rect) = (point.map(f64::floor), self.rect);
        let term = |step: [f64; 2]| {
            let pixel = corner + Vector2::from(step);
            let weight =
                ((1.0 - (pixel.x - point.x).abs()) * (1.0 - (pixel.y - point.y).abs())) as f32;
            match patch::holds(rect, pixel.into()) {
                _ if weight == 0.0 => 0.0,
                true => weight * self.values[rect.index(pixel.x as usize, pixel.y as usize)],
                false => f32::NAN,
            }
        };
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(term).iter().sum()
    }
}

/// Of a target of this `sigma`, which lies near these `places` in the `warps`.
pub(super) fn centroids(
    warps: &[Warp],
    places: &[Vector2<f64>],
    sigma: f64,
) -> Result<Vec<Option<Centroid>>, SourceError> {
    let reach = (WINDOW_SIGMA * sigma).ceil();
    let around =
        |frame: usize| warps[frame].gridded.grid_size().around(places[frame].into(), reach);
    let sample = (0..warps.len()).step_by(warps.len().div_ceil(MAX_PICTURE_FRAMES));
    let stamps = sample.map(|k| Ok((Stamp::read(&warps[k], around(k))?.levelled(), places[k])));
    let stamps: Vec<_> = stamps.collect::<Result<_, SourceError>>()?;
    let (side, middle) = (2 * reach as usize + 1, Vector2::repeat(reach));
    let picture = Stamp::median(Rect::new(0, 0, side, side), &stamps, |(own, place), at| {
        own.at(at - middle + place)
    });

    let of_frame = |frame: usize| {
        let rect = around(frame);
        let others =
            witnesses(warps, frame, rect).map(|k| Ok((Stamp::read(&warps[k], rect)?, places[k])));
        let others: Vec<_> = others.collect::<Result<_, SourceError>>()?;
        let still = Stamp::median(rect, &others, |(own, place), at| {
            own.at(at)
                - Some(picture.at(at - place + middle)).filter(|own| own.is_finite()).unwrap_or(0.0)
        });
        let mut own = Stamp::read(&warps[frame], rect)?;
        own.values.iter_mut().zip(still.values).for_each(|(own, still)| *own -= still);
        Ok(centroid(
            &own.levelled(),
            places[frame],
            sigma,
            warps[frame].gridded.sky_variance().wide,
        ))
    };
    (0..warps.len()).into_par_iter().map(of_frame).collect()
}

/// The centroid near `start`, under a Gaussian window of this `sigma`, on a sky of this `variance`.
/// None if there is no light, or it leads out of the `stamp`.
fn centroid(stamp: &Stamp, start: Vector2<f64>, sigma: f64, variance: f64) -> Option<Centroid> {
    let (mut place, mut flux) = (start, 0.0);
    for _ in 0..CENTROID_ROUNDS {
        let mut moment = Vector2::zeros();
        flux = 0.0;
        for ((x, y), &value) in
            stamp.rect.pixels().zip(&stamp.values).filter(|(_, own)| own.is_finite())
        {
            let offset = Vector2::new(x as f64, y as f64) - place;
            let light = f64::from(value) * (-0.5 * offset.norm_squared() / sigma.powi(2)).exp();
            (flux, moment) = (flux + light, moment + light * offset);
        }
        place += moment / flux;
    }
    // For a source of the window's width, the error is twice that of the first moment.
    let variance = std::f64::consts::TAU * sigma.powi(4) * variance / flux.powi(2);
    let is_sound = flux > 0.0 && (place - start).norm() < WINDOW_SIGMA * sigma / 2.0;
    is_sound.then_some(Centroid { place, variance })
}
