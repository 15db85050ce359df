//! What takes the finished tiles.

use pixels::SourceError;

use crate::tile::Tile;

/// Something that is made from the tiles of a stack as they pass, such as a file or a preview.
pub trait Product: Sync {
    /// Takes one tile. Each comes once, from any thread and in any order, and an error stops the
    /// stack. The tiling follows the memory and the threads, so a result must not depend on it.
    fn accept(&self, tile: &Tile) -> Result<(), SourceError>;
}
