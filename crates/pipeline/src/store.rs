//! Holds masters and patterns on disk, out of `run.memory` and out of other runs' reach.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use coadd::{Product, Tile};
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource, read};
use rayon::prelude::*;
use stacking::Canvas;

/// One nameless file for any number of images, since a process may have only so many open.
pub(crate) struct Store {
    file: Arc<File>,
    bytes: AtomicU64,
}

/// An image in a [`Store`].
pub(crate) struct Stored {
    file: Arc<File>,
    start: u64,
    size: Size,
}

impl Store {
    pub fn create(folder: &Path) -> Result<Self, Notice> {
        Ok(Self { file: Arc::new(scratch_file(folder)?), bytes: AtomicU64::new(0) })
    }

    /// Room for an image, which must be filled before it is read.
    pub fn image(&self, size: Size) -> Stored {
        let start =
            self.bytes.fetch_add((size.area() * size_of::<f32>()) as u64, Ordering::Relaxed);
        Stored { file: self.file.clone(), start, size }
    }
}

impl Stored {
    pub fn write(&self, rect: Rect, values: &[f32]) -> Result<(), Notice> {
        for (y, row) in rect.rows().zip(values.chunks_exact(self.run(rect))) {
            let written = self.file.write_all_at(bytemuck::cast_slice(row), self.offset(rect.x, y));
            written.map_err(cannot_store)?;
        }
        Ok(())
    }

    /// Fills it with `pixels` of its size.
    pub fn copy_from(&self, pixels: &dyn TileSource) -> Result<(), SourceError> {
        const BAND_ROWS: usize = 32;
        let bands = Vec::from_iter(self.size.rect().bands(BAND_ROWS));
        bands
            .into_par_iter()
            .try_for_each(|band| Ok(self.write(band, &read::values(pixels, band)?)?))
    }

    /// The pixels of `rect` that lie one after another: all of them, if it has whole rows.
    fn run(&self, rect: Rect) -> usize {
        if rect.width == self.size.width { rect.area() } else { rect.width }.max(1)
    }

    fn offset(&self, x: usize, y: usize) -> u64 {
        self.start + (self.size.rect().index(x, y) * size_of::<f32>()) as u64
    }
}

impl Product for Stored {
    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        Ok(self.write(tile.rect(), tile.image())?)
    }
}

impl TileSource for Stored {
    fn size(&self) -> Size {
        self.size
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        for (y, row) in rect.rows().zip(tile.chunks_exact_mut(self.run(rect))) {
            self.file.read_exact_at(bytemuck::cast_slice_mut(row), self.offset(rect.x, y))?;
        }
        Ok(())
    }
}

impl Canvas for Stored {
    fn write(&self, rect: Rect, values: &[f32]) -> Result<(), SourceError> {
        Ok(self.write(rect, values)?)
    }
}

/// A canvas for each of the `sizes`, in one new file in `folder`.
pub(crate) fn spool(folder: &Path, sizes: &[Size]) -> Result<Vec<Arc<dyn Canvas>>, SourceError> {
    let store = Store::create(folder)?;
    Ok(sizes.iter().map(|&size| Arc::new(store.image(size)) as Arc<dyn Canvas>).collect())
}

/// A nameless file in `folder`.
pub(crate) fn scratch_file(folder: &Path) -> Result<File, Notice> {
    tempfile::tempfile_in(folder).map_err(|cause| {
        Notice::ScratchUnusable(format!("cannot write in {}: {cause}", folder.display()))
    })
}

/// The failure of a write to such a file.
pub(crate) fn cannot_store(cause: std::io::Error) -> Notice {
    Notice::ScratchUnusable(format!("cannot store it: {cause}; make room, or set run.scratch"))
}
