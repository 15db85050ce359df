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
    /// Trails that are known already. They are rejected wherever another frame has data, unless
    /// the method is one that rejects nothing.
    pub trails: Vec<Strip>,
}

impl<'a> Frame<'a> {
    /// A frame of round, well registered stars, 1.5 pixels in sigma.
    pub fn new(
        source: impl TileSource + 'a,
        noise: impl Fn(Rect) -> BlockNoise + Send + Sync + 'a,
        weight: f64,
    ) -> Self {
        Self {
            source: Box::new(source),
            noise: Box::new(noise),
            weight,
            sigma: 1.5,
            shape_error: 0.0,
            streams: false,
            trails: Vec::new(),
        }
    }

    /// The noise over the whole frame.
    pub(crate) fn typical_noise(&self) -> BlockNoise {
        (self.noise)(self.source.size().rect())
    }
}
