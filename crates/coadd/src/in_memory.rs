//! A whole stack in memory.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pixels::{Size, SourceError, zeroed_plane};

use crate::product::{Product, check_size};
use crate::tile::Tile;

/// The product that gathers a whole stack in memory.
pub struct InMemoryStack(Mutex<Planes>);

/// The planes of a stack. Each is row-major, and holds what that of a [`Tile`] does.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Planes {
    /// The extent of each.
    pub size: Size,
    /// The stack, NaN where there is no data.
    pub image: Vec<f32>,
    /// The variance of each pixel.
    pub variance: Vec<f32>,
    /// The number of frames that went into each pixel.
    pub used: Vec<i16>,
    /// The bits of [`mask`](crate::mask) for each pixel.
    pub mask: Vec<u8>,
    /// The seconds that went into each pixel, if they were asked for.
    pub exposure: Option<Vec<f32>>,
}

impl InMemoryStack {
    /// The memory that it takes for each pixel, without a plane of exposure.
    pub const BYTES_PER_PIXEL: u64 = 11;

    /// For a stack of this `size`.
    ///
    /// # Panics
    /// If the system refuses the memory.
    pub fn new(size: Size) -> Self {
        Self::try_new(size, false).expect("there is no memory for the stack")
    }

    /// The same, with a plane of exposure if it `has_exposure`. None if the system refuses the memory.
    pub fn try_new(size: Size, has_exposure: bool) -> Option<Self> {
        let area = size.area();
        let (image, variance) = (zeroed_plane(area)?, zeroed_plane(area)?);
        let (used, mask) = (zeroed_plane(area)?, zeroed_plane(area)?);
        let exposure = if has_exposure { Some(zeroed_plane(area)?) } else { None };
        Some(Self(Mutex::new(Planes { size, image, variance, used, mask, exposure })))
    }

    /// The planes, once the stack is made.
    pub fn into_planes(self) -> Planes {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock(&self) -> MutexGuard<'_, Planes> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Product for InMemoryStack {
    fn check(&self, size: Size, _frames: usize) -> Result<(), SourceError> {
        check_size(self.lock().size, size)
    }

    fn needs_exposure(&self) -> bool {
        self.lock().exposure.is_some()
    }

    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        let mut planes = self.lock();
        let (whole, rect) = (planes.size.rect(), tile.rect());
        for y in rect.rows() {
            let first = whole.index(rect.x, y);
            let (to, from) = (first..first + rect.width, tile.indices_of(y));
            planes.image[to.clone()].copy_from_slice(&tile.image()[from.clone()]);
            planes.variance[to.clone()].copy_from_slice(&tile.variance()[from.clone()]);
            planes.used[to.clone()].copy_from_slice(&tile.used()[from.clone()]);
            if let Some(exposure) = &mut planes.exposure {
                exposure[to.clone()].copy_from_slice(&tile.exposure()[from.clone()]);
            }
            planes.mask[to].copy_from_slice(&tile.mask()[from]);
        }
        Ok(())
    }
}
