//! The level of a calibration frame, from a sample of its rows.

use pixels::{Mesh, Rect, Size, SourceError, TileSource, stats};

/// Cells are at least this many pixels wide, so that each median rests on about a hundred.
const MIN_CELL_PIXELS: usize = 24;
/// Cells along each axis, at most: enough for vignetting and amplifier glow.
const MAX_CELLS: usize = 32;
/// Rows that are read from the middle of each cell.
const ROWS_PER_CELL: usize = 4;

/// The typical value of a frame: the mean of the medians of a coarse grid of cells.
pub(crate) fn typical_level(frame: &dyn TileSource) -> Result<f64, SourceError> {
    Ok(smooth_levels(frame)?.mean())
}

pub(crate) fn smooth_levels(frame: &dyn TileSource) -> Result<Mesh, SourceError> {
    let size = frame.size();
    let count = |length: usize| (length / MIN_CELL_PIXELS).clamp(1, MAX_CELLS);
    let (mut values, mut outcome) = (Vec::new(), Ok(()));
    let mesh = Mesh::from_cells(size, Size::new(count(size.width), count(size.height)), |cell| {
        let height = cell.height.min(ROWS_PER_CELL);
        let middle = Rect { y: cell.y + (cell.height - height) / 2, height, ..cell };
        values.resize(middle.area(), 0.0);
        if outcome.is_ok() {
            outcome = frame.fill(middle, &mut values, &mut Vec::new());
        }
        values.retain(|value| value.is_finite());
        stats::median(&mut values).map_or(f32::NAN, |median| median as f32)
    });
    outcome.map(|()| mesh.without_gaps())
}
