//! Scratch space for images, which the caller provides.

use std::sync::Arc;

use coadd::Product;
use pixels::{Rect, Size, SourceError, TileSource};

/// Room for an image outside the memory limit. It is filled as a product, and then read.
pub trait Canvas: Product + TileSource {
    /// Sets the pixels of `rect`, as a tile of the stack would.
    fn write(&self, rect: Rect, values: &[f32]) -> Result<(), SourceError>;
}

/// Gives a blank [`Canvas`] for each of some sizes.
pub type Spool<'a> = &'a (dyn Fn(&[Size]) -> Result<Vec<Arc<dyn Canvas>>, SourceError> + Sync);
