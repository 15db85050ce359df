//! Divides a tile into cells.

use pixels::{Mesh, Rect, Size};

/// The cells of a [`mesh`] along each axis.
pub(super) fn counts(size: Size, side: usize) -> Size {
    Size::new((size.width / side).max(1), (size.height / side).max(1))
}

/// A mesh of cells about `side` pixels wide.
pub(super) fn mesh(size: Size, side: usize, value: impl FnMut(Rect) -> f32) -> Mesh {
    Mesh::from_cells(size, counts(size, side), value)
}
