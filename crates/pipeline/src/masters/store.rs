//! Holds a combined master on disk, out of `run.memory` and out of other runs' reach.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

use pixels::{Rect, Size, SourceError, TileSource};

/// An image in a nameless file.
pub(super) struct Store {
    file: File,
    size: Size,
}

impl Store {
    pub fn create(folder: &Path, size: Size) -> Result<Self, SourceError> {
        let file = tempfile::tempfile_in(folder)
            .map_err(|cause| format!("cannot write in {}: {cause}", folder.display()))?;
        Ok(Self { file, size })
    }

    pub fn write(&self, rect: Rect, values: &[f32]) -> Result<(), SourceError> {
        for (y, row) in rect.rows().zip(values.chunks_exact(rect.width)) {
            (self.file.write_all_at(bytemuck::cast_slice(row), self.offset(rect.x, y))).map_err(
                |cause| format!("cannot store it: {cause}; make room, or set run.scratch"),
            )?;
        }
        Ok(())
    }

    fn offset(&self, x: usize, y: usize) -> u64 {
        (self.size.rect().index(x, y) * size_of::<f32>()) as u64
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
