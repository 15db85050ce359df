//! Holds a combined master on disk, out of `run.memory` and out of other runs' reach.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use coadd::{Product, Tile};
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource};

/// An image in a nameless file.
pub(super) struct Store {
    file: File,
    size: Size,
}

impl Store {
    pub fn create(folder: &Path, size: Size) -> Result<Self, Notice> {
        let file = tempfile::tempfile_in(folder).map_err(|cause| {
            Notice::ScratchUnusable(format!("cannot write in {}: {cause}", folder.display()))
        })?;
        Ok(Self { file, size })
    }

    fn offset(&self, x: usize, y: usize) -> u64 {
        (self.size.rect().index(x, y) * size_of::<f32>()) as u64
    }
}

impl Product for Store {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        let rect = tile.rect();
        for (y, row) in rect.rows().zip(tile.image().chunks_exact(rect.width)) {
            let written = self.file.write_all_at(bytemuck::cast_slice(row), self.offset(rect.x, y));
            let full = |cause| format!("cannot store it: {cause}; make room, or set run.scratch");
            written.map_err(full).map_err(Notice::ScratchUnusable)?;
        }
        Ok(())
    }
}

impl TileSource for Store {
    fn size(&self) -> Size {
        self.size
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        for (y, row) in rect.rows().zip(tile.chunks_exact_mut(rect.width.max(1))) {
            self.file.read_exact_at(bytemuck::cast_slice_mut(row), self.offset(rect.x, y))?;
        }
        Ok(())
    }
}
