//! The one trait through which the stacker sees a frame.

use std::sync::Arc;

use crate::{Rect, Size};

/// Why a source could not supply pixels. The message names the file.
pub type SourceError = Box<dyn std::error::Error + Send + Sync>;

/// An image that is read a rectangle at a time.
///
/// Reading, calibrating, scaling and resampling are layers that each wrap another source.
/// A pixel's value never depends on the rectangle that it was asked for in.
pub trait TileSource: Send + Sync {
    /// The extent of the image.
    fn size(&self) -> Size;

    /// Fills `tile` with the pixels of `rect`, NaN where there is no data, and appends to
    /// `saturated` the index in `tile` of each pixel known to be saturated.
    ///
    /// `rect` lies inside the image, and `tile` holds exactly `rect.area()` values.
    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError>;

    /// All its pixels, row-major, if they lie so in memory and none is known to be saturated. Where
    /// they are finite, they are those that [`Self::fill`] gives.
    fn in_place(&self) -> Option<Lent> {
        None
    }
}

/// Pixels that their owner lets others read.
pub type Lent = Arc<dyn AsRef<[f32]> + Send + Sync>;

macro_rules! forward_tile_source {
    ($($pointer:ty),*) => {$(
        impl<S: TileSource + ?Sized> TileSource for $pointer {
            fn size(&self) -> Size {
                (**self).size()
            }

            fn fill(
                &self,
                rect: Rect,
                tile: &mut [f32],
                saturated: &mut Vec<u32>,
            ) -> Result<(), SourceError> {
                (**self).fill(rect, tile, saturated)
            }

            fn in_place(&self) -> Option<Lent> {
                (**self).in_place()
            }
        }
    )*};
}
forward_tile_source!(&S, Box<S>, Arc<S>);

/// A whole image held in memory.
#[derive(Clone, Debug)]
pub struct InMemory {
    size: Size,
    values: Vec<f32>,
}

impl InMemory {
    /// Wraps row-major `values`.
    ///
    /// # Panics
    /// If there are not `size.area()` of them.
    pub fn new(size: Size, values: Vec<f32>) -> Self {
        assert_eq!(values.len(), size.area(), "the values must fill the image");
        Self { size, values }
    }

    /// Reads all of `source`.
    pub fn load(source: &dyn TileSource) -> Result<Self, SourceError> {
        let size = source.size();
        let mut values = vec![0.0; size.area()];
        source.fill(size.rect(), &mut values, &mut Vec::new())?;
        Ok(Self { size, values })
    }

    /// The pixels, row-major.
    pub fn values(&self) -> &[f32] {
        &self.values
    }
}

impl AsRef<[f32]> for InMemory {
    fn as_ref(&self) -> &[f32] {
        &self.values
    }
}

impl TileSource for InMemory {
    fn size(&self) -> Size {
        self.size
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        for (y, row) in rect.rows().zip(tile.chunks_exact_mut(rect.width.max(1))) {
            row.copy_from_slice(&self.values[y * self.size.width..][rect.columns()]);
        }
        Ok(())
    }
}
