//! Finds the bad-pixel mask of each frame.

use std::sync::OnceLock;

use calibrate::Trim;
use fits_io::{HduChoice, Image, Reader, Scratch};
use pixels::{Rect, SourceError, TileSource};

use crate::settings::Mask;

/// `input.mask`, ready for any number of frames.
pub(super) struct Masks<'a> {
    setting: Option<&'a Mask>,
    scratch: &'a Scratch,
    /// The images of a mask file. Each is decoded once, if a frame needs it.
    planes: Vec<(Image, OnceLock<Result<Reader, fits_io::Error>>)>,
}

impl<'a> Masks<'a> {
    pub fn open(setting: Option<&'a Mask>, scratch: &'a Scratch) -> Result<Self, SourceError> {
        let planes = match setting {
            Some(Mask::File(path)) => fits_io::open(path, &HduChoice::All)
                .or_else(|_| fits_io::open(path, &HduChoice::Auto))
                .map_err(|error| format!("input.mask: {error}"))?,
            _ => Vec::new(),
        };
        let planes = planes.into_iter().map(|image| (image, OnceLock::new())).collect();
        Ok(Self { setting, scratch, planes })
    }

    /// The mask for the part `kept` of `image`. It may be of the whole frame or of that part.
    pub fn of(&self, image: &Image, kept: Rect) -> Result<Option<Trim<Reader>>, SourceError> {
        let mask = match self.setting {
            None => return Ok(None),
            Some(Mask::File(path)) => self.in_file(image, path)?,
            Some(Mask::Extension(name)) => {
                let hdu = image.extension(name).ok_or_else(|| {
                    format!("it has no extension {name}, which input.mask names; correct that")
                })?;
                read_hdu(image.path(), hdu, self.scratch)?
            }
        };
        let part = match mask.size() {
            size if size == image.size() => kept,
            size if size == kept.size() => size.rect(),
            size => {
                let frame = image.size();
                return Err(format!("it is {frame} and its mask {size}; check input.mask").into());
            }
        };
        Ok(Some(Trim::new(mask, part)?))
    }

    fn in_file(&self, image: &Image, path: &std::path::Path) -> Result<Reader, SourceError> {
        let named = |(plane, _): &&(Image, _)| {
            plane.extname().is_some() && plane.extname() == image.extname()
        };
        let plane = match image.detectors() {
            ..=1 => self.planes.iter().find(named).or(self.planes.first()),
            _ => (self.planes.iter().find(|plane| named(plane) && plane.0.hdu() == image.hdu()))
                .or_else(|| self.planes.iter().find(named)),
        };
        match plane {
            Some((plane, reader)) => {
                Ok(reader.get_or_init(|| plane.reader(self.scratch)).clone()?)
            }
            // The detectors of a mosaic each have their own mask, in the same order.
            None => read_hdu(path, image.hdu(), self.scratch),
        }
    }
}

fn read_hdu(path: &std::path::Path, hdu: usize, scratch: &Scratch) -> Result<Reader, SourceError> {
    Ok(fits_io::open(path, &HduChoice::Index(hdu))?.remove(0).reader(scratch)?)
}
