//! Reads a rectangle of a source into memory.

use crate::{Rect, SourceError, TileSource};

/// The pixels of `rect`, row-major.
pub fn values(image: &dyn TileSource, rect: Rect) -> Result<Vec<f32>, SourceError> {
    let mut values = vec![0.0; rect.area()];
    image.fill(rect, &mut values, &mut Vec::new())?;
    Ok(values)
}

/// The same with the indices of the saturated ones, in rising order.
pub fn with_saturated(
    image: &dyn TileSource,
    rect: Rect,
) -> Result<(Vec<f32>, Vec<u32>), SourceError> {
    let (mut values, mut saturated) = (vec![0.0; rect.area()], Vec::new());
    image.fill(rect, &mut values, &mut saturated)?;
    saturated.sort_unstable();
    Ok((values, saturated))
}
