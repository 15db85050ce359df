//! The arithmetic of calibration.

use std::sync::Arc;

use pixels::simd::vectorised;
use pixels::{Rect, Size, SourceError, TileSource};

use crate::amplifiers::Patchwork;
use crate::error::Error;
use crate::master::Masters;
use crate::overscan::Overscan;
use crate::pairwise::apply_master;

/// Pixels calibrated at a time (64 KiB), so that they and a master's stay in the L2 cache.
const PIECE_PIXELS: usize = 16 << 10;

/// What to take off one frame, and what to divide it by. Cloning shares the masters.
#[derive(Clone)]
pub struct Calibration {
    size: Size,
    offset: f32,
    overscan: Option<Overscan>,
    bias: Option<Arc<dyn TileSource>>,
    linearity: Patchwork<Vec<f32>>,
    dark: Option<(Arc<dyn TileSource>, f32)>,
    flat: Option<Arc<dyn TileSource>>,
    masters: Masters,
}

impl Calibration {
    /// A calibration that does nothing yet, for frames of `size` after trimming.
    pub fn new(size: Size) -> Self {
        let (masters, linearity) = Default::default();
        Self {
            size,
            offset: 0.0,
            overscan: None,
            bias: None,
            linearity,
            dark: None,
            flat: None,
            masters,
        }
    }

    /// First adds `offset`, such as MaxIm DL's PEDESTAL.
    pub fn with_offset(self, offset: f64) -> Self {
        Self { offset: offset as f32, ..self }
    }

    /// Subtracts `overscan`, which must be [trimmed](Overscan::trimmed) like the frame.
    pub fn with_overscan(self, overscan: Overscan) -> Result<Self, Error> {
        self.check("frame with the overscan", overscan.size())?;
        Ok(Self { overscan: Some(overscan), ..self })
    }

    /// Subtracts `bias`.
    pub fn with_bias(self, bias: Arc<dyn TileSource>) -> Result<Self, Error> {
        self.check("bias", bias.size())?;
        Ok(Self { bias: Some(bias), ..self })
    }

    /// Turns each count v over the bias into v (1 + a₁v + a₂v² + …).
    ///
    /// `terms` holds one list of those for the whole frame, or one for each of the `amplifiers`.
    pub fn with_linearity(self, terms: &[Vec<f64>], amplifiers: &[Rect]) -> Result<Self, Error> {
        let places = match terms.len() {
            0 | 1 => &[self.size.rect()][..],
            count if count == amplifiers.len() => amplifiers,
            _ => {
                return Err(Error::Terms {
                    what: "linearity",
                    amplifiers: amplifiers.len().max(1),
                });
            }
        };
        let single = |terms: &Vec<f64>| terms.iter().map(|&term| term as f32).collect();
        let linearity = Patchwork(places.iter().copied().zip(terms.iter().map(single)).collect());
        Ok(Self { linearity, ..self })
    }

    /// Subtracts `dark` times `scale`, the frame's exposure over the dark's.
    pub fn with_dark(self, dark: Arc<dyn TileSource>, scale: f64) -> Result<Self, Error> {
        self.check("dark", dark.size())?;
        if !scale.is_finite() || scale < 0.0 {
            return Err(Error::DarkScale(scale));
        }
        Ok(Self { dark: Some((dark, scale as f32)), ..self })
    }

    /// Divides by `flat`, which is normalised already.
    pub fn with_flat(self, flat: Arc<dyn TileSource>) -> Result<Self, Error> {
        self.check("flat", flat.size())?;
        Ok(Self { flat: Some(flat), ..self })
    }

    /// Applies `masters`, and keeps them for what they tell of the frame's noise.
    pub fn with_masters(mut self, masters: Masters) -> Result<Self, Error> {
        if let Some(bias) = &masters.bias {
            self = self.with_bias(bias.pixels().clone())?;
        }
        if let Some((dark, scale)) = &masters.dark {
            self = self.with_dark(dark.pixels().clone(), *scale)?;
        }
        if let Some(flat) = &masters.flat {
            self = self.with_flat(flat.pixels().clone())?;
        }
        Ok(Self { masters, ..self })
    }

    /// The size of the frames that it serves.
    pub fn size(&self) -> Size {
        self.size
    }

    /// What [`Self::with_masters`] was given.
    pub fn masters(&self) -> &Masters {
        &self.masters
    }

    /// Whether it divides by a flat.
    pub fn has_flat(&self) -> bool {
        self.flat.is_some()
    }

    /// Whether it leaves every pixel as it is.
    pub fn does_nothing(&self) -> bool {
        self.offset == 0.0 && self.is_offset_alone()
    }

    /// Whether it applies no overscan, bias, linearity, dark or flat.
    pub fn is_offset_alone(&self) -> bool {
        self.overscan.is_none()
            && self.linearity.0.is_empty()
            && self.bias.is_none()
            && self.dark.is_none()
            && self.flat.is_none()
    }

    /// Calibrates `tile`, which holds the pixels of `rect`, in place.
    ///
    /// A pixel becomes NaN where a master is NaN, or the flat is not above zero.
    pub fn apply(&self, rect: Rect, mut tile: &mut [f32]) -> Result<(), SourceError> {
        if self.offset != 0.0 {
            tile.iter_mut().for_each(|value| *value += self.offset);
        }
        if self.is_offset_alone() {
            return Ok(());
        }
        let mut buffer = Vec::new();
        for piece in pieces(rect) {
            let (values, rest) = tile.split_at_mut(piece.area());
            self.apply_to_piece(piece, values, &mut buffer)?;
            tile = rest;
        }
        Ok(())
    }

    fn apply_to_piece(
        &self,
        piece: Rect,
        values: &mut [f32],
        buffer: &mut Vec<f32>,
    ) -> Result<(), SourceError> {
        if let Some(overscan) = &self.overscan {
            vectorised(
                #[inline(always)]
                || overscan.subtract(piece, values),
            );
        }
        if let Some(bias) = &self.bias {
            apply_master(bias, piece, values, buffer, |value, bias| value - bias)?;
        }
        self.linearity.apply(piece, values, |row, terms| {
            for value in row {
                *value *= 1.0 + terms.iter().rev().fold(0.0, |sum, term| (sum + term) * *value);
            }
        });
        if let Some((ref dark, scale)) = self.dark {
            apply_master(dark, piece, values, buffer, move |value, dark| value - scale * dark)?;
        }
        if let Some(flat) = &self.flat {
            let divided = |value, flat: f32| value / if flat > 0.0 { flat } else { f32::NAN };
            apply_master(flat, piece, values, buffer, divided)?;
        }
        Ok(())
    }

    fn check(&self, what: &'static str, found: Size) -> Result<(), Error> {
        if found != self.size {
            return Err(Error::WrongSize { what, found, expected: self.size });
        }
        Ok(())
    }
}

/// Cuts `rect` into pieces of at most [`PIECE_PIXELS`], each contiguous in its buffer.
fn pieces(rect: Rect) -> impl Iterator<Item = Rect> {
    let cell = Size::new(PIECE_PIXELS, (PIECE_PIXELS / rect.width.max(1)).max(1));
    let pieces = rect.size().rect().split(cell);
    pieces.map(move |piece| Rect { x: rect.x + piece.x, y: rect.y + piece.y, ..piece })
}

/// A source with a [`Calibration`] applied. Saturation is still that of the raw values.
#[derive(Clone)]
pub struct Calibrated<S> {
    source: S,
    calibration: Calibration,
}

impl<S: TileSource> Calibrated<S> {
    /// Applies `calibration` to `source`, which is trimmed already.
    pub fn new(source: S, calibration: Calibration) -> Result<Self, Error> {
        calibration.check("frame", source.size())?;
        Ok(Self { source, calibration })
    }
}

impl<S: TileSource> TileSource for Calibrated<S> {
    fn size(&self) -> Size {
        self.calibration.size
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.source.fill(rect, tile, saturated)?;
        self.calibration.apply(rect, tile)
    }
}
