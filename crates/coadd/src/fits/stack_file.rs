//! The stack's own file: the image, VAR, NUSED, MASK, PSF and any tables.

use std::path::Path;

use fits_io::{Error, Format, Header, Plane, Staged, Table, Writer};
use pixels::{InMemory, Size, SourceError, TileSource};

use crate::product::{Product, check_size};
use crate::tile::{Tile, mask};

/// Cards that each header has room to gain once the stack is made.
const LATE_CARDS: usize = 8;

/// The places of the HDUs in the file.
const IMAGE: usize = 0;
const VARIANCE: usize = 1;
const USED: usize = 2;
const MASK: usize = 3;
const PSF: usize = 4;

/// The product that writes each tile to its place in a stack's FITS file.
pub struct StackFile {
    size: Size,
    writer: Writer,
    headers: [Header; 5],
}

impl StackFile {
    /// Lays out a stack of `size` with a PSF of `psf_size`.
    ///
    /// `primary` is the image's header, and gives its BUNIT to VAR. The other planes get `wcs`.
    pub fn create(
        path: &Path,
        (size, psf_size): (Size, Size),
        primary: Header,
        wcs: &Header,
    ) -> Result<Self, Error> {
        let [mut variance, mut used, mut bits] = [(); 3].map(|()| wcs.clone());
        if let Some(unit) = primary.text("BUNIT") {
            let is_simple = unit.chars().all(char::is_alphabetic);
            let squared = if is_simple { format!("{unit}**2") } else { format!("({unit})**2") };
            variance.set("BUNIT", squared, "variance of each pixel");
        }
        used.set("COMMENT", "Frames that went into each pixel", "");
        bits.set("MASKSAT", mask::SATURATED, "bit: a saturated sample went in");
        bits.set("MASKNULL", mask::NO_DATA, "bit: no frame has data");
        bits.set("MASKREJ", mask::REJECTED, "bit: a sample was rejected");

        let headers = [primary, variance, used, bits, Header::default()];
        let layout = [
            (None, size, Format::F32),
            (Some("VAR"), size, Format::F32),
            (Some("NUSED"), size, Format::I16),
            (Some("MASK"), size, Format::U8),
            (Some("PSF"), psf_size, Format::F32),
        ];
        let planes = layout.iter().zip(&headers).map(|(&(extname, size, format), header)| Plane {
            extname,
            size,
            format,
            header_cards: header.written_len() + LATE_CARDS,
        });
        Ok(Self { size, writer: Writer::create(path, &Vec::from_iter(planes))?, headers })
    }

    /// The image's header, for up to eight cards that are known only once the stack is made.
    pub fn primary_header(&mut self) -> &mut Header {
        &mut self.headers[IMAGE]
    }

    /// The PSF's header, likewise.
    pub fn psf_header(&mut self) -> &mut Header {
        &mut self.headers[PSF]
    }

    /// Writes the `psf`, the headers and the `tables`.
    pub fn finish(self, psf: &InMemory, tables: &[Table]) -> Result<Staged, Error> {
        self.writer.write(PSF, psf.size().rect(), psf.values())?;
        self.writer.finish(&self.headers, tables)
    }
}

impl Product for StackFile {
    fn check(&self, size: Size, _frames: usize) -> Result<(), SourceError> {
        check_size(self.size, size)
    }

    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        self.writer.write(IMAGE, tile.rect(), tile.image())?;
        self.writer.write(VARIANCE, tile.rect(), tile.variance())?;
        self.writer.write(USED, tile.rect(), tile.used())?;
        Ok(self.writer.write(MASK, tile.rect(), tile.mask())?)
    }
}
