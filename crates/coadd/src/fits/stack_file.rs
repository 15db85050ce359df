//! The stack's own file: the image, its variance, NUSED, the mask, the PSF and any tables.

use std::path::{Path, PathBuf};

use fits_io::{Error, Format, Header, Plane, Staged, Table, Unit, Writer};
use pixels::{InMemory, Size, SourceError, TileSource};

use super::layout::{Content, Layout};
use crate::product::{Product, check_size};
use crate::tile::{Tile, mask};

/// Cards that each header has room to gain once the stack is made.
const LATE_CARDS: usize = 16;

/// The product that writes each tile to its place in a stack's FITS file.
pub struct StackFile {
    size: Size,
    /// The file of the image, and any beside it.
    files: Vec<File>,
}

struct File {
    writer: Writer,
    contents: Vec<Content>,
    headers: Vec<Header>,
}

impl StackFile {
    /// Lays out a stack of `size` with a PSF of `psf_size`. End with [`Self::finish_all`].
    ///
    /// If it `has_exposure`, EXPOSURE is the last HDU of the file that has NUSED. `primary` is the
    /// image's header, and gives its BUNIT to VAR. The other planes get `wcs`.
    pub fn create(
        path: &Path,
        (layout, has_exposure): (Layout, bool),
        (size, psf_size): (Size, Size),
        primary: &Header,
        wcs: &Header,
    ) -> Result<Self, Error> {
        let last = has_exposure.then_some((Some("EXPOSURE"), Content::Exposure));
        let file = |(path, hdus): (PathBuf, &&[(Option<&str>, Content)])| {
            let last = last.filter(|_| hdus.iter().any(|&(_, content)| content == Content::Used));
            let hdus = Vec::from_iter(hdus.iter().copied().chain(last));
            let contents = Vec::from_iter(hdus.iter().map(|&(_, content)| content));
            let headers = Vec::from_iter(contents.iter().map(|&own| header(own, primary, wcs)));
            let planes = hdus.iter().zip(&headers).map(|(&(extname, content), header)| Plane {
                extname,
                size: if content == Content::Psf { psf_size } else { size },
                format: match content {
                    Content::Used => Format::I16,
                    Content::Bits | Content::Unusable => Format::U8,
                    _ => Format::F32,
                },
                header_cards: header.written_len() + LATE_CARDS,
            });
            Ok(File { writer: Writer::create(path, &Vec::from_iter(planes))?, contents, headers })
        };
        let paths = [path.to_owned(), Layout::weight_file(path)];
        let files = paths.into_iter().zip(layout.files()).map(file).collect::<Result<_, _>>()?;
        Ok(Self { size, files })
    }

    /// The image's header, for cards that are known only once the stack is made. More than 16 may
    /// cost a move of the data.
    pub fn primary_header(&mut self) -> &mut Header {
        self.header_of(Content::Image)
    }

    /// The PSF's header, likewise.
    pub fn psf_header(&mut self) -> &mut Header {
        self.header_of(Content::Psf)
    }

    /// Writes the `psf`, the headers and the `tables`. The file of the image comes first.
    pub fn finish_all(self, psf: &InMemory, tables: &[Table]) -> Result<Vec<Staged>, Error> {
        let finish = |File { writer, contents, headers }| {
            if let Some(index) = contents.iter().position(|&own| own == Content::Psf) {
                writer.write(index, psf.size().rect(), psf.values())?;
            }
            // The tables keep their numbers, whether or not there is a plane of exposure.
            let before = contents.iter().take_while(|&&own| own != Content::Exposure).count();
            let tables = if contents[0] == Content::Image { tables } else { &[] };
            writer.finish_with_tables_at(before, &headers, tables)
        };
        self.files.into_iter().map(finish).collect()
    }

    fn header_of(&mut self, content: Content) -> &mut Header {
        let mut hdus = self.files.iter_mut().flat_map(|f| f.contents.iter().zip(&mut f.headers));
        hdus.find(|(own, _)| **own == content).expect("every layout has an image and a PSF").1
    }
}

fn header(content: Content, primary: &Header, wcs: &Header) -> Header {
    let mut header = wcs.clone();
    let variance_unit = primary.text("BUNIT").and_then(|unit| Some(Unit::parse(&unit)?.squared()));
    match content {
        Content::Image => return primary.clone(),
        Content::Psf => return Header::default(),
        Content::Variance => {
            variance_unit
                .inspect(|unit| header.set("BUNIT", unit.to_string(), "variance of each pixel"));
            header.set("UTYPE", "VarianceUncertainty", "as astropy names it");
        }
        Content::Weight => {
            variance_unit
                .inspect(|unit| header.set("BUNIT", unit.inverse().to_string(), "1/variance"));
            // These tell which stack it belongs to.
            for key in ["CREATOR", "OBJECT", "FILTER", "SKYLEVEL"] {
                primary.value(key).inspect(|&value| header.set(key, value, "of the stack"));
            }
        }
        Content::Used => header.set("COMMENT", "Frames that went into each pixel", ""),
        Content::Exposure => {
            header.set("BUNIT", "s", "summed over the frames of each pixel");
            // Its name alone would let it pass for a second detector.
            header.set("HDUCLAS2", "EXPMAP", "");
        }
        Content::Unusable => {
            header.set("COMMENT", "1 where a pixel is saturated or has no data", "")
        }
        Content::Bits => {
            header.set("MASKSAT", mask::SATURATED, "bit: a saturated sample went in");
            header.set("MASKNULL", mask::NO_DATA, "bit: no frame has data");
            header.set("MASKREJ", mask::REJECTED, "bit: a sample was rejected");
            header.set("MASKSHRT", mask::GAVE_WAY, "bit: a star comes from the short exposures");
        }
    }
    header
}

impl Product for StackFile {
    fn check(&self, size: Size, _frames: usize) -> Result<(), SourceError> {
        check_size(self.size, size)
    }

    fn needs_exposure(&self) -> bool {
        self.files.iter().any(|file| file.contents.contains(&Content::Exposure))
    }

    fn accept(&self, tile: &Tile) -> Result<(), SourceError> {
        let rect = tile.rect();
        for File { writer, contents, .. } in &self.files {
            for (index, content) in contents.iter().enumerate() {
                match content {
                    Content::Image => writer.write(index, rect, tile.image())?,
                    Content::Variance => writer.write(index, rect, tile.variance())?,
                    Content::Weight => writer.write(index, rect, &weights(tile))?,
                    Content::Used => writer.write(index, rect, tile.used())?,
                    Content::Bits => writer.write(index, rect, tile.mask())?,
                    Content::Unusable => writer.write(index, rect, &unusable(tile))?,
                    Content::Exposure => writer.write(index, rect, tile.exposure())?,
                    Content::Psf => {}
                }
            }
        }
        Ok(())
    }
}

/// 0 where there is no data.
fn weights(tile: &Tile) -> Vec<f32> {
    let weight = |(&value, &variance): (&f32, &f32)| {
        if value.is_finite() && variance > 0.0 { variance.recip().min(f32::MAX) } else { 0.0 }
    };
    tile.image().iter().zip(tile.variance()).map(weight).collect()
}

fn unusable(tile: &Tile) -> Vec<u8> {
    tile.mask().iter().map(|bits| u8::from(bits & (mask::SATURATED | mask::NO_DATA) != 0)).collect()
}
