//! FITS files that are held in memory, whose pixels stay in the caller's arrays.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use notices::Notice;
use pixels::{Rect, Size, SourceError};

use super::scan::Hdu;
use crate::Header;
use crate::chunk::{CHUNK_BYTES, check_tile, with_chunk};
use crate::encoding::Encoding;
use crate::error::Cause;

/// The samples of an image in memory, in any layout.
pub trait Samples: Send + Sync {
    /// The extent of the image.
    fn size(&self) -> Size;

    /// Fills `bytes` with the samples of `rect` as a file would hold them: row by row, big-endian,
    /// and of the type that BITPIX names. `rect` lies inside the image, and is not empty.
    fn copy(&self, rect: Rect, bytes: &mut [u8]) -> Result<(), SourceError>;
}

/// One HDU of a file that is held in memory.
#[derive(Clone)]
pub struct HeldHdu {
    header: Header,
    samples: Option<Arc<dyn Samples>>,
}

impl HeldHdu {
    /// An image. BITPIX, BSCALE, BZERO and BLANK in the `header` describe its `samples`.
    pub fn image(mut header: Header, samples: impl Samples + 'static) -> Self {
        let Size { width, height } = samples.size();
        header.set("NAXIS", 2, "");
        header.set("NAXIS1", width, "");
        header.set("NAXIS2", height, "");
        Self { header, samples: Some(Arc::new(samples)) }
    }

    /// An HDU without pixels, such as a primary one whose cards the extensions inherit.
    pub fn empty(header: Header) -> Self {
        Self { header, samples: None }
    }

    /// Its checksums are left out, since they were those of a file.
    fn scanned(&self) -> Hdu {
        let size = self.samples.as_ref().map(|own| own.size()).filter(|size| size.area() > 0);
        let axes = size.map_or(Vec::new(), |size| vec![size.width as u64, size.height as u64]);
        Hdu { header: self.header.clone(), data: 0..0, axes, is_tiled: false, sums: None }
    }
}

pub(super) struct HeldFile {
    name: PathBuf,
    /// There is at least one.
    hdus: Vec<HeldHdu>,
}

impl HeldFile {
    pub fn new(name: PathBuf, mut hdus: Vec<HeldHdu>) -> Self {
        if hdus.is_empty() {
            hdus.push(HeldHdu::empty(Header::default()));
        }
        Self { name, hdus }
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    pub fn scan(&self) -> Vec<Hdu> {
        self.hdus.iter().map(HeldHdu::scanned).collect()
    }

    /// The physical values of `rect` in the image of HDU `index`.
    pub fn read(
        &self,
        (index, encoding): (usize, Encoding),
        rect: Rect,
        tile: &mut [f32],
    ) -> Result<(), Cause> {
        let samples = self.hdus[index].samples.as_ref().expect("only an image has a reader");
        check_tile(rect, tile.len(), samples.size())?;
        let sample = encoding.bitpix.bytes();
        // A piece is whole rows of the tile or part of one, so it is contiguous there.
        let width = rect.width.clamp(1, CHUNK_BYTES / sample);
        let height = if width < rect.width { 1 } else { CHUNK_BYTES / sample / width };
        let pieces = rect.size().rect().split(Size::new(width, height));
        with_chunk(|chunk| {
            for piece in pieces {
                let values = &mut tile[piece.y * rect.width + piece.x..][..piece.area()];
                let bytes = &mut chunk[..piece.area() * sample];
                let place = Rect { x: rect.x + piece.x, y: rect.y + piece.y, ..piece };
                samples.copy(place, bytes).map_err(|cause| {
                    Cause::new(Notice::FileUnreadable, format!("cannot be read: {cause}"))
                })?;
                encoding.convert(bytes, values);
            }
            Ok(())
        })
    }
}

impl fmt::Debug for HeldFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HeldFile").field("name", &self.name).finish_non_exhaustive()
    }
}
