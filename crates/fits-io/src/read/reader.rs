//! Pixels by positioned reads.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use pixels::{Rect, Size, SourceError, TileSource};

use super::cached_file::CachedFile;
use super::image::Image;
use crate::chunk::{CHUNK_BYTES, check_tile, contiguous_runs, with_chunk};
use crate::decode::{self, Region, Scratch};
use crate::encoding::Encoding;
use crate::error::{Cause, Error, unreadable};

/// Where the uncompressed samples lie.
#[derive(Clone, Debug)]
enum PixelStore {
    InFile { offset: u64, handle: Arc<CachedFile> },
    Decoded(Region),
}

/// The physical values of an [`Image`]: BZERO and BSCALE are applied, and PEDESTAL is not.
///
/// Nulls and infinities become NaN. No pixel is reported as saturated.
#[derive(Clone, Debug)]
pub struct Reader {
    image: Image,
    encoding: Encoding,
    store: PixelStore,
}

impl Image {
    /// A source of the pixels.
    ///
    /// Each call decodes a compressed image into `scratch`, so keep the reader and clone it.
    pub fn reader(&self, scratch: &Scratch) -> Result<Reader, Error> {
        let store = self.store(scratch).map_err(|cause| self.error(cause))?;
        Ok(Reader { image: self.clone(), encoding: self.encoding(), store })
    }

    fn store(&self, scratch: &Scratch) -> Result<PixelStore, Cause> {
        let file = self.file().reopen()?;
        let data = self.data_range();
        let stored = match (self.file().is_gzip, self.tiling()) {
            (false, None) => {
                return Ok(PixelStore::InFile {
                    offset: data.start,
                    handle: Arc::new(CachedFile::new(file)),
                });
            }
            (false, Some(_)) => Region::new(Arc::new(file), data),
            (true, _) => decode::inflate(file, data, scratch)?,
        };
        Ok(PixelStore::Decoded(match self.tiling() {
            Some(tiling) => tiling.decode(&stored, scratch)?,
            None => stored,
        }))
    }
}

impl Reader {
    fn read(&self, rect: Rect, tile: &mut [f32]) -> Result<(), Cause> {
        check_tile(rect, tile.len(), self.size())?;
        match &self.store {
            PixelStore::InFile { offset, handle } => {
                handle.with(self.image.file(), |file| self.read_from(file, *offset, rect, tile))
            }
            PixelStore::Decoded(region) => {
                self.read_from(region.file(), region.start(), rect, tile)
            }
        }
    }

    fn read_from(
        &self,
        file: &File,
        offset: u64,
        rect: Rect,
        tile: &mut [f32],
    ) -> Result<(), Cause> {
        let sample = self.encoding.bitpix.bytes();
        with_chunk(|chunk| {
            for (first, range) in contiguous_runs(rect, self.size().width, CHUNK_BYTES / sample) {
                let (values, offset) = (&mut tile[range], offset + first * sample as u64);
                if self.encoding.is_plain_float() {
                    // Read straight into the tile: the kernel can fill memory without first
                    // fetching it into the cache, which a loop that copies from the chunk cannot.
                    file.read_exact_at(bytemuck::cast_slice_mut(values), offset)
                        .map_err(unreadable)?;
                    Encoding::convert_in_place(values);
                } else {
                    let bytes = &mut chunk[..values.len() * sample];
                    file.read_exact_at(bytes, offset).map_err(unreadable)?;
                    self.encoding.convert(bytes, values);
                }
            }
            Ok(())
        })
    }
}

impl TileSource for Reader {
    fn size(&self) -> Size {
        self.image.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        Ok(self.read(rect, tile).map_err(|cause| self.image.error(cause))?)
    }
}
