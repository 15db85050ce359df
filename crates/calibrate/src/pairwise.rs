//! The loop that applies a master to a run of pixels.

use pixels::simd::vectorised;
use pixels::{Rect, SourceError, TileSource};

/// Combines the `values` of `rect` with those of a `master`. One that is not in memory is read into
/// the `buffer`.
pub(crate) fn apply_master(
    master: &dyn TileSource,
    rect: Rect,
    values: &mut [f32],
    buffer: &mut Vec<f32>,
    operation: impl Fn(f32, f32) -> f32 + Copy,
) -> Result<(), SourceError> {
    if let Some(lent) = master.in_place() {
        let (all, whole) = ((*lent).as_ref(), master.size().rect());
        for (y, row) in rect.rows().zip(values.chunks_exact_mut(rect.width.max(1))) {
            combine(row, &all[whole.index(rect.x, y)..], operation);
        }
    } else {
        buffer.resize(rect.area(), 0.0);
        master.fill(rect, buffer, &mut Vec::new())?;
        combine(values, buffer, operation);
    }
    Ok(())
}

/// The `operation` must own what it captures, or the loop is not vectorised.
pub(crate) fn combine(
    values: &mut [f32],
    master: &[f32],
    operation: impl Fn(f32, f32) -> f32 + Copy,
) {
    vectorised(
        #[inline(always)]
        move || {
            for (value, &master) in values.iter_mut().zip(master) {
                *value = operation(*value, master);
            }
        },
    );
}
