//! A bias, dark or flat that is ready for use, and the set that serves one frame.

use std::sync::Arc;

use pixels::{Levelled, Mesh, Rect, TileSource, stats};

use crate::bad_pixels::{MaskedDark, NormalisedFlat};
use crate::error::Error;
use crate::flipped::Flipped;
use crate::levels::smooth_levels;
use crate::trim::Trim;

/// What a master corrects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MasterKind {
    /// The level and pattern of the readout.
    Bias,
    /// The dark current.
    Dark,
    /// The response to light.
    Flat,
    /// The fringes that the glow of the night sky makes.
    Fringe,
}

impl MasterKind {
    /// `bias`, `dark`, `flat` or `fringe`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Bias => "bias",
            Self::Dark => "dark",
            Self::Flat => "flat",
            Self::Fringe => "fringe",
        }
    }
}

/// A bias, a fringe pattern, a dark with NaN for its hot pixels, or a normalised flat with NaN for
/// its dead ones. Cloning shares the pixels.
#[derive(Clone)]
pub struct Master {
    pixels: Arc<dyn TileSource>,
    levels: Arc<Mesh>,
    noise: f64,
}

impl Master {
    /// Readies `pixels`, whose random error has the rms `noise`, or 0 if that is not known. For a
    /// flat it is a share of the level.
    pub fn new(
        kind: MasterKind,
        pixels: impl TileSource + 'static,
        noise: f64,
    ) -> Result<Self, Error> {
        let pixels: Arc<dyn TileSource> = match kind {
            MasterKind::Bias | MasterKind::Fringe => Arc::new(pixels),
            MasterKind::Dark => Arc::new(MaskedDark::new(pixels)?),
            MasterKind::Flat => Arc::new(NormalisedFlat::new(pixels)?),
        };
        Self::ready(pixels, noise)
    }

    /// The same for `pixels` that are masked and normalised already.
    pub fn ready(pixels: Arc<dyn TileSource>, noise: f64) -> Result<Self, Error> {
        Ok(Self { levels: Arc::new(smooth_levels(&pixels)?), pixels, noise })
    }

    /// The part `window`, with its rows in reverse order if it `is_turned`.
    pub fn cut(&self, window: Rect, is_turned: bool) -> Result<Self, Error> {
        let part = Trim::new(self.pixels.clone(), window)?;
        Self::ready(Arc::new(Flipped::new(part, [false, is_turned])), self.noise)
    }

    /// A bias or a dark times `factor`, for frames in another unit.
    pub fn scaled(&self, factor: f64) -> Self {
        if factor == 1.0 {
            return self.clone();
        }
        Self {
            pixels: Arc::new(Levelled::scaled(self.pixels.clone(), factor as f32)),
            levels: Arc::new(self.levels.map(|_, level| level * factor as f32)),
            noise: self.noise * factor,
        }
    }

    /// The pixels, as they are applied.
    pub fn pixels(&self) -> &Arc<dyn TileSource> {
        &self.pixels
    }

    /// The rms of their random error.
    pub fn noise(&self) -> f64 {
        self.noise
    }

    /// Their smooth part at a point.
    pub fn level_at(&self, point: [f64; 2]) -> f32 {
        self.levels.at(point)
    }

    /// Their typical level.
    pub fn level(&self) -> f64 {
        self.levels.mean()
    }
}

/// The masters for one frame.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Masters {
    /// Subtracted as it is.
    pub bias: Option<Master>,
    /// Subtracted times the frame's exposure over the dark's.
    pub dark: Option<(Master, f64)>,
    /// Divided by.
    pub flat: Option<Master>,
}

impl Masters {
    /// The rms that the masters' own noise adds to a pixel of `sky`.
    pub fn noise(&self, sky: f64) -> f64 {
        let noise = |master: &Option<Master>| master.as_ref().map_or(0.0, |master| master.noise);
        let (dark, scale) =
            self.dark.as_ref().map_or((0.0, 0.0), |(dark, scale)| (dark.noise, *scale));
        // The dark had the same bias taken off, which cancels that much of the bias's noise.
        let bias = noise(&self.bias) * (1.0 - scale);
        bias.hypot(dark * scale).hypot(noise(&self.flat) * sky)
    }

    /// How far the scaled dark is wrong at the peak of its glow, if that glow comes from the
    /// readout and so does not grow with the exposure.
    pub fn error_of_scaled_glow(&self) -> f64 {
        let Some((dark, scale)) = &self.dark else { return 0.0 };
        let mut levels = dark.levels.values().to_vec();
        let peak = levels.iter().copied().fold(f32::NEG_INFINITY, f32::max);
        (f64::from(peak) - stats::median(&mut levels).unwrap_or(0.0)) * (1.0 - scale).abs()
    }

    /// The smooth part of the flat at a point of the frame, or 1 if there is no flat.
    pub fn flat_at(&self, point: [f64; 2]) -> f64 {
        self.flat.as_ref().map_or(1.0, |flat| flat.level_at(point).into())
    }
}
