//! FITS files that are held in memory, whose pixels stay in the caller's arrays.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use notices::Notice;
use pixels::{Lent, Rect, Size, SourceError};

use super::scan::Hdu;
use crate::Header;
use crate::chunk::check_tile;
use crate::encoding::{Encoding, Packing};
use crate::error::Cause;

/// The samples of an image in memory, in any layout.
pub trait Samples: Send + Sync {
    /// The extent of the image.
    fn size(&self) -> Size;

    /// How the samples differ from a file's, whose type BITPIX names.
    fn packing(&self) -> Packing;

    /// Hands the samples of `rect` to `take`, row by row and in runs of any length. `rect` lies
    /// inside the image, and is not empty.
    fn read(&self, rect: Rect, take: &mut dyn FnMut(&[u8])) -> Result<(), SourceError>;

    /// All the samples as `f32`, if they have its size and byte order and lie row by row.
    fn floats(&self) -> Option<&[f32]> {
        None
    }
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

    /// The samples of HDU `index`, if they are [floats](Samples::floats).
    pub fn in_place(&self, index: usize) -> Option<Lent> {
        struct Floats(Arc<dyn Samples>);
        impl AsRef<[f32]> for Floats {
            fn as_ref(&self) -> &[f32] {
                self.0.floats().unwrap_or_default()
            }
        }
        let samples = self.hdus[index].samples.clone().filter(|own| own.floats().is_some())?;
        Some(Arc::new(Floats(samples)))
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
        let (encoding, mut rest) = (Encoding { packing: samples.packing(), ..encoding }, tile);
        if rest.is_empty() {
            return Ok(());
        }
        let mut take = |bytes: &[u8]| {
            let values = rest.split_off_mut(..bytes.len() / encoding.bitpix.bytes());
            encoding.convert(bytes, values.expect("the runs fit the rectangle"));
        };
        samples
            .read(rect, &mut take)
            .map_err(|cause| Cause::new(Notice::FileUnreadable, format!("cannot be read: {cause}")))
    }
}

impl fmt::Debug for HeldFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HeldFile").field("name", &self.name).finish_non_exhaustive()
    }
}
