//! Holds the masters of a stack in memory, as far as there is some to spare.
//!
//! Each light reads its masters twice, and they have several times its bytes.

use std::sync::Arc;

use calibrate::Master;
use pixels::{InMemory, Lent, Rect, Size, SourceError, TileSource, zeroed_plane};
use rayon::prelude::*;

use super::master::LabelledMaster;
use super::steps::CalibrationSteps;
use crate::fault::Fault;

const BAND_ROWS: usize = 32;

/// Gives the `steps` of the lights copies of their masters, of up to `spare` bytes in all, and tells
/// how many it took. No pixel changes.
pub(crate) fn hold<'a>(
    steps: impl Iterator<Item = &'a mut CalibrationSteps>,
    spare: u64,
) -> Result<u64, Fault> {
    let mut copies: Vec<[Arc<LabelledMaster>; 2]> = Vec::new();
    let mut taken = 0;
    for own in steps.flat_map(CalibrationSteps::masters_mut) {
        let bytes = (own.master.pixels().size().area() * size_of::<f32>()) as u64;
        if let Some([_, copy]) = copies.iter().find(|[original, _]| Arc::ptr_eq(original, own)) {
            *own = copy.clone();
        } else if taken + bytes <= spare
            && let Some(pixels) = loaded(own.master.pixels())?
        {
            let master = Master::ready(Arc::new(pixels), own.master.noise())?;
            let copy = Arc::new(LabelledMaster { master, ..(**own).clone() });
            copies.push([std::mem::replace(own, copy.clone()), copy]);
            taken += bytes;
        }
    }
    Ok(taken)
}

/// None if the system refuses the memory.
fn loaded(pixels: &dyn TileSource) -> Result<Option<Held>, SourceError> {
    let size = pixels.size();
    let Some(mut values) = zeroed_plane(size.area()) else { return Ok(None) };
    let bands = Vec::from_iter(size.rect().bands(BAND_ROWS));
    (values.par_chunks_mut(BAND_ROWS * size.width).zip(bands))
        .try_for_each(|(rows, band)| pixels.fill(band, rows, &mut Vec::new()))?;
    Ok(Some(Held(Arc::new(InMemory::new(size, values)))))
}

/// An image that lends its pixels, which saves copying them.
struct Held(Arc<InMemory>);

impl TileSource for Held {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], flags: &mut Vec<u32>) -> Result<(), SourceError> {
        self.0.fill(rect, tile, flags)
    }

    fn in_place(&self) -> Option<Lent> {
        Some(self.0.clone())
    }
}
