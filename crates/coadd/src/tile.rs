//! A finished piece of the stack.

use std::ops::Range;

use pixels::{Rect, SourceError, TileSource};

use crate::flags::SampleFlags;

/// The bits of [`Tile::mask`].
pub mod mask {
    /// A saturated sample went into the pixel, so its value is too low.
    pub const SATURATED: u8 = 1;
    /// No frame has data here.
    pub const NO_DATA: u8 = 2;
    /// A sample was left out as an outlier.
    pub const REJECTED: u8 = 4;
    /// The core of a star that some frames leave to others, since they saturate it or its
    /// neighbour. Its PSF is not the stack's.
    pub const GAVE_WAY: u8 = 8;
}

/// A rectangle of the stack. Each plane is row-major over [`Tile::rect`].
#[derive(Default)]
pub struct Tile {
    rect: Rect,
    pub(crate) image: Vec<f32>,
    pub(crate) variance: Vec<f32>,
    pub(crate) used: Vec<i16>,
    pub(crate) mask: Vec<u8>,
    pub(crate) exposure: Option<Vec<f32>>,
    /// The index in the stack of each frame that `rejected` counts.
    members: Vec<usize>,
    /// The samples rejected as outliers, over the tile and its margin.
    pub(crate) rejected: SampleFlags,
}

impl Tile {
    /// The tile at `rect` of a stack that was made earlier, from the `planes` of its image,
    /// variance, count and mask, and any of `exposure`. It has no rejected samples.
    pub fn read(
        rect: Rect,
        planes: [&dyn TileSource; 4],
        exposure: Option<&dyn TileSource>,
    ) -> Result<Self, SourceError> {
        let read = |plane: &dyn TileSource| {
            let mut values = vec![0.0; rect.area()];
            plane.fill(rect, &mut values, &mut Vec::new()).map(|()| values)
        };
        let [image, variance, used, mask] = planes.map(read);
        Ok(Self {
            rect,
            image: image?,
            variance: variance?,
            used: used?.into_iter().map(|frames| frames as i16).collect(),
            mask: mask?.into_iter().map(|bits| bits as u8).collect(),
            exposure: exposure.map(read).transpose()?,
            ..Self::default()
        })
    }

    pub(crate) fn of(members: &[usize], has_exposure: bool) -> Self {
        Self { members: members.to_vec(), exposure: has_exposure.then(Vec::new), ..Self::default() }
    }

    /// Moves the tile to `rect`, which no frame touches.
    pub(crate) fn blank(&mut self, rect: Rect) {
        self.cover(rect);
        self.image.fill(f32::NAN);
        self.variance.fill(f32::NAN);
        self.mask.fill(mask::NO_DATA);
    }

    /// Moves the tile to `rect`. Its values are left over from before.
    pub(crate) fn cover(&mut self, rect: Rect) {
        self.rect = rect;
        self.image.resize(rect.area(), 0.0);
        self.variance.resize(rect.area(), 0.0);
        self.used.resize(rect.area(), 0);
        self.mask.resize(rect.area(), 0);
        self.exposure.iter_mut().for_each(|exposure| exposure.resize(rect.area(), 0.0));
    }

    /// Where row `y` lies in each plane.
    pub(crate) fn indices_of(&self, y: usize) -> Range<usize> {
        self.rect.index(self.rect.x, y)..self.rect.index(self.rect.x, y + 1)
    }

    /// Where the tile lies on the output grid.
    pub fn rect(&self) -> Rect {
        self.rect
    }

    /// The stack, NaN where there is no data.
    pub fn image(&self) -> &[f32] {
        &self.image
    }

    /// The variance of each pixel.
    pub fn variance(&self) -> &[f32] {
        &self.variance
    }

    /// The number of frames that went into each pixel.
    pub fn used(&self) -> &[i16] {
        &self.used
    }

    /// The bits of [`mask`] for each pixel.
    pub fn mask(&self) -> &[u8] {
        &self.mask
    }

    /// The summed [`Frame::seconds`](crate::Frame::seconds) of the frames that went into each pixel.
    /// It is empty unless a product [needs it](crate::Product::needs_exposure).
    pub fn exposure(&self) -> &[f32] {
        self.exposure.as_deref().unwrap_or_default()
    }

    /// 1 for each pixel at which `frame` was left out as an outlier, else 0.
    pub fn rejected(&self, frame: usize) -> Vec<u8> {
        let rect = self.rect();
        let Ok(frame) = self.members.binary_search(&frame) else { return vec![0; rect.area()] };
        let flag = |x, y| u8::from(self.rejected.get(frame, x, y));
        rect.rows().flat_map(|y| rect.columns().map(move |x| flag(x, y))).collect()
    }
}
