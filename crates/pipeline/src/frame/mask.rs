//! Finds the bad-pixel mask of each frame.

use std::path::Path;
use std::sync::OnceLock;

use calibrate::Trim;
use fits_io::{HduChoice, Image, Reader, Scratch};
use notices::Notice;
use pixels::{Rect, TileSource};

use crate::fault::Fault;
use crate::settings::Mask;

/// `input.mask`, ready for any number of frames.
pub(super) struct Masks<'a> {
    setting: Option<&'a Mask>,
    scratch: &'a Scratch,
    /// The images of a mask file. Each is decoded once, if a frame needs it.
    planes: Vec<(Image, OnceLock<Result<Reader, fits_io::Error>>)>,
}

impl<'a> Masks<'a> {
    pub fn open(setting: Option<&'a Mask>, scratch: &'a Scratch) -> Result<Self, Notice> {
        let planes = match setting {
            Some(Mask::File(path)) => fits_io::open(path, &HduChoice::All)
                .or_else(|_| fits_io::open(path, &HduChoice::Auto))
                .map_err(|error| Notice::BadMask(format!("input.mask: {error}")))?,
            _ => Vec::new(),
        };
        let planes = planes.into_iter().map(|image| (image, OnceLock::new())).collect();
        Ok(Self { setting, scratch, planes })
    }

    /// The mask for the part `kept` of `image`. It may be of the whole frame or of that part.
    pub fn of(&self, image: &Image, kept: Rect) -> Result<Option<Trim<Reader>>, Fault> {
        let mask = match self.setting {
            None => return Ok(None),
            Some(Mask::File(path)) => self.in_file(image, path)?,
            Some(Mask::Extension(name)) => {
                let hdu = image.extension(name).ok_or_else(|| {
                    let cause = format!("it has no extension {name}, which input.mask names");
                    Notice::BadMask(format!("{cause}; correct that"))
                })?;
                read_hdu(image.path(), hdu, self.scratch)?
            }
        };
        let part = match mask.size() {
            size if size == image.size() => kept,
            size if size == kept.size() => size.rect(),
            size => {
                let message =
                    format!("it is {} and its mask {size}; check input.mask", image.size());
                return Err(Notice::BadMask(message).into());
            }
        };
        Ok(Some(Trim::new(mask, part)?))
    }

    fn in_file(&self, image: &Image, path: &Path) -> Result<Reader, Fault> {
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
            // Where no name matches, the masks are taken to be in the order of the detectors.
            None => read_hdu(path, image.hdu(), self.scratch),
        }
    }
}

fn read_hdu(path: &Path, hdu: usize, scratch: &Scratch) -> Result<Reader, Fault> {
    Ok(fits_io::open(path, &HduChoice::Index(hdu))?.remove(0).reader(scratch)?)
}
