//! A small piece of the stack, gathered from its tiles.

use std::sync::{Mutex, PoisonError};

use coadd::{Tile, mask};
use pixels::Rect;

/// The bits of a stack's mask that mark a pixel which some frame saturates.
pub(crate) const SATURATED_IN_ANY: u8 = mask::SATURATED | mask::GAVE_WAY;

/// Values over a rectangle of the grid. They are NaN until they are set.
pub(crate) struct Cutout {
    pub rect: Rect,
    values: Mutex<Vec<f32>>,
}

impl Cutout {
    pub fn new(rect: Rect) -> Self {
        Self { rect, values: Mutex::new(vec![f32::NAN; rect.area()]) }
    }

    /// Copies its share of one `plane` of a `tile`, but for the pixels that some frame saturates.
    pub fn copy(&self, tile: &Tile, plane: &[f32]) {
        self.set(self.rect.intersection(tile.rect()), |x, y| {
            let index = tile.rect().index(x, y);
            if tile.mask()[index] & SATURATED_IN_ANY == 0 { plane[index] } else { f32::NAN }
        });
    }

    /// Sets each pixel of a `part` from its column and row.
    pub fn set(&self, part: Rect, value: impl Fn(usize, usize) -> f32) {
        if part.area() > 0 {
            let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
            for y in part.rows() {
                part.columns().for_each(|x| values[self.rect.index(x, y)] = value(x, y));
            }
        }
    }

    pub fn into_values(self) -> Vec<f32> {
        self.values.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
