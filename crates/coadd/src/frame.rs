//! What the stacker knows of one frame.

use pixels::{Rect, Strip, TileSource};

/// The noise of a frame over a small block of the output grid, in the stack's units.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockNoise {
    /// The sky rms of one pixel. It must be positive.
    pub pixel: f64,
    /// The rms of white noise that would give sums over many pixels the same scatter.
    pub wide: f64,
    /// The variance that one unit of signal adds to a pixel; 0 if the gain is unknown.
    pub photon: f64,
}

/// The stars of a frame at one place.
#[derive(Clone, Copy, Debug)]
pub struct StarShape {
    /// As [`Frame::sigma`].
    pub sigma: f64,
    /// As [`Frame::shape_error`].
    pub error: f64,
}

/// The variance of each of a frame's samples.
pub struct VariancePlane<'a> {
    /// On the output grid, in the stack's units. Where it is NaN, [`Frame::noise`] serves.
    pub source: Box<dyn TileSource + 'a>,
    /// Whether it holds the sources' photon noise, which is otherwise added.
    pub has_photon_noise: bool,
}

/// A function of a point of the output grid, or of one just outside it.
type Field<'a, T> = Box<dyn Fn([f64; 2]) -> T + Send + Sync + 'a>;

/// One input to the stack.
#[non_exhaustive]
pub struct Frame<'a> {
    /// The pixels: on the output grid, without the sky and on the stack's flux scale.
    pub source: Box<dyn TileSource + 'a>,
    /// The noise of any block of them.
    pub noise: Box<dyn Fn(Rect) -> BlockNoise + Send + Sync + 'a>,
    /// The weight u. Only ratios between frames matter.
    pub weight: f64,
    /// Gaussian width of a star on the output grid, in pixels.
    pub sigma: f64,
    /// How far a star may differ from a round one of that width in its right place, as a share
    /// of its peak: from trailing, from focus that varies over the field, and from registration.
    pub shape_error: f64,
    /// Whether the source fills a few rows as fast, for each pixel, as it fills many. One that
    /// interpolates does not. This has no effect on the result.
    pub streams: bool,
    /// Whether its rows cross the grid's at such an angle that it fills a long, low rectangle
    /// slowly. This has no effect on the result either.
    pub is_turned: bool,
    /// Trails that are known already. Only [`Method::Restored`](crate::Method::Restored) rejects
    /// them, wherever another frame has data.
    pub trails: Vec<Strip>,
    /// The cores of the stars that it leaves to other frames. They are only marked in the mask.
    pub given_way: Vec<Rect>,
    /// The weight at each place, if it varies; `weight` is then the typical one. It is read every
    /// 32 pixels, and interpolated.
    pub weight_at: Option<Field<'a, f64>>,
    /// The stars at each place, if they vary; `sigma` is then the typical width.
    pub stars_at: Option<Field<'a, StarShape>>,
    /// What gives the stack's variance in place of `noise`, which still judges the outliers.
    pub variance: Option<VariancePlane<'a>>,
    /// The part of the grid outside which it has no data.
    pub footprint: Rect,
    /// What each of its samples adds to [`Tile::exposure`](crate::Tile::exposure).
    pub seconds: f32,
}

impl<'a> Frame<'a> {
    /// A frame of round, well registered stars, 1.5 pixels in sigma.
    pub fn new(
        source: impl TileSource + 'a,
        noise: impl Fn(Rect) -> BlockNoise + Send + Sync + 'a,
        weight: f64,
    ) -> Self {
        Self {
            footprint: source.size().rect(),
            seconds: 1.0,
            source: Box::new(source),
            noise: Box::new(noise),
            weight,
            sigma: 1.5,
            shape_error: 0.0,
            streams: false,
            is_turned: false,
            trails: Vec::new(),
            given_way: Vec::new(),
            weight_at: None,
            stars_at: None,
            variance: None,
        }
    }

    /// The noise over the whole frame.
    pub(crate) fn typical_noise(&self) -> BlockNoise {
        (self.noise)(self.footprint)
    }
}
