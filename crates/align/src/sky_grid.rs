//! The pixel grid of a stack.

use pixels::Size;

use crate::wcs::Wcs;

/// The pixels of a stack: their number, and their place on the sky.
#[derive(Clone, Debug, PartialEq)]
pub struct SkyGrid {
    size: Size,
    origin: [f64; 2],
    wcs: Option<Wcs>,
}

impl SkyGrid {
    /// A grid of the reference frame's pixels, which starts at its pixel `origin`. It may reach
    /// past the frame.
    pub fn on_reference(reference_wcs: Option<&Wcs>, origin: [f64; 2], size: Size) -> Self {
        Self { size, origin, wcs: reference_wcs.map(|wcs| wcs.with_origin(origin)) }
    }

    /// The extent of the grid.
    pub fn size(&self) -> Size {
        self.size
    }

    /// Where the first pixel lies in the reference frame.
    pub fn origin(&self) -> [f64; 2] {
        self.origin
    }

    /// The map between the grid and the sky, if the reference has one.
    pub fn wcs(&self) -> Option<&Wcs> {
        self.wcs.as_ref()
    }

    /// Where a point of the reference frame lies on the grid.
    pub fn locate(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x - self.origin[0], y - self.origin[1]]
    }
}
