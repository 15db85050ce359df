//! A finished piece of the stack.

use pixels::Rect;

use crate::flags::SampleFlags;
use crate::plane::Plane;

/// The bits of [`Tile::mask`].
pub mod mask {
    /// A saturated sample went into the pixel, so its value is too low.
    pub const SATURATED: u8 = 1;
    /// No frame has data here.
    pub const NO_DATA: u8 = 2;
    /// A sample was left out as an outlier.
    pub const REJECTED: u8 = 4;
}

/// A rectangle of the stack. Each plane is row-major over [`Tile::rect`].
#[derive(Default)]
pub struct Tile {
    pub(crate) image: Plane,
    pub(crate) variance: Plane,
    pub(crate) used: Plane<i16>,
    pub(crate) mask: Plane<u8>,
    /// Over the tile and its margin.
    pub(crate) rejected: SampleFlags,
}

impl Tile {
    pub(crate) fn cover(&mut self, rect: Rect) {
        self.image.cover(rect);
        self.variance.cover(rect);
        self.used.cover(rect);
        self.mask.cover(rect);
    }

    /// Where the tile lies on the output grid.
    pub fn rect(&self) -> Rect {
        self.image.rect
    }

    /// The stack, NaN where there is no data.
    pub fn image(&self) -> &[f32] {
        self.image.values()
    }

    /// The variance of each pixel.
    pub fn variance(&self) -> &[f32] {
        self.variance.values()
    }

    /// The number of frames that went into each pixel.
    pub fn used(&self) -> &[i16] {
        self.used.values()
    }

    /// The bits of [`mask`] for each pixel.
    pub fn mask(&self) -> &[u8] {
        self.mask.values()
    }

    /// 1 for each pixel at which `frame` was left out as an outlier, else 0.
    pub fn rejected(&self, frame: usize) -> Vec<u8> {
        let rect = self.rect();
        let flag = |x, y| u8::from(self.rejected.get(frame, x, y));
        rect.rows().flat_map(|y| rect.columns().map(move |x| flag(x, y))).collect()
    }
}
