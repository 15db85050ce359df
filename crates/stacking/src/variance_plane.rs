//! A plane that gives the noise of each pixel of an exposure.

use std::ops::Range;

use pixels::{Rect, Size, SourceError, TileSource};

crate::choices! {
    /// What the values of a [`VariancePlane`] are.
    VarianceKind {
        /// σ².
        #[default]
        Variance = "variance",
        /// σ.
        Rms = "rms",
        /// 1/σ², or any multiple of it.
        Weight = "weight",
    }
}

impl VarianceKind {
    /// Turns `values` of this kind into variances, times a `factor`.
    pub(crate) fn convert(self, values: &mut [f32], factor: f32) {
        match self {
            Self::Variance => values.iter_mut().for_each(|own| *own *= factor),
            Self::Rms => values.iter_mut().for_each(|own| *own = own.powi(2) * factor),
            Self::Weight => values.iter_mut().for_each(|own| *own = factor / *own),
        }
    }
}

/// The noise of each pixel of an [`Exposure`](crate::Exposure), as another program states it.
#[non_exhaustive]
pub struct VariancePlane {
    /// It has the size of the exposure. A pixel is bad where it is not positive.
    pub pixels: Box<dyn TileSource>,
    /// What its values are.
    pub kind: VarianceKind,
    /// Whether the user vouches for the kind, so that the pixels never overrule it.
    pub is_binding: bool,
}

impl VariancePlane {
    /// A plane whose `kind` is a guess, as from its name.
    pub fn new(pixels: impl TileSource + 'static, kind: VarianceKind) -> Self {
        Self { pixels: Box::new(pixels), kind, is_binding: false }
    }
}

/// How a plane that the pixels bear out is to be read.
#[derive(Clone)]
pub(crate) struct PlaneReading {
    pub kind: VarianceKind,
    /// What brings its variances to those of the pixels.
    pub factor: f64,
    pub has_photon_noise: bool,
    /// Its values outside this range mark bad pixels.
    pub usable: Range<f32>,
}

/// The variances that a plane gives, NaN at its bad pixels.
pub(crate) struct Variances<'a>(pub &'a VariancePlane, pub PlaneReading);

impl TileSource for Variances<'_> {
    fn size(&self) -> Size {
        self.0.pixels.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        let Self(plane, PlaneReading { kind, factor, usable, .. }) = self;
        plane.pixels.fill(rect, tile, &mut Vec::new())?;
        tile.iter_mut().for_each(|own| *own = if usable.contains(own) { *own } else { f32::NAN });
        kind.convert(tile, *factor as f32);
        Ok(())
    }
}
