//! Reads an image with all that its file says about it.

use std::path::{Path, PathBuf};

use align::{Wcs, WcsError};
use fits_io::{HduChoice, Header, Image, Metadata, Scratch};
use measure::detect::{self, Psf};
use ndarray::Array2;
use notices::Notice;
use pixels::TileSource;
use stacking::detect::{load, saturated_in_stack, without_defects};

use super::error::Error;
use crate::{Settings, figures, product};

/// Bytes for the program and for the rows that are being filtered.
const FIXED_BYTES: u64 = 32 << 20;
/// Bytes for the sources of a crowded field, for each pixel of the image.
const SOURCE_BYTES_PER_PIXEL: u64 = 2;
/// An extension called PSF that has more pixels than this is no stamp, and is ignored.
const MAX_PSF_AREA: usize = 1 << 20;

/// An image that has been opened.
pub(super) struct Input {
    image: Image,
    /// What the user knows the file as.
    pub name: PathBuf,
    pub wcs: Result<Option<Wcs>, WcsError>,
}

impl Input {
    pub fn open(path: &Path, hdu: &HduChoice) -> Result<Self, Error> {
        let Ok([image]) = <[_; 1]>::try_from(fits_io::open(path, hdu)?) else {
            let remedy = "choose one with --set input.hdu=INDEX";
            return Err(Error::image(path, format!("the file has several images; {remedy}")));
        };
        let header = image.header();
        let wcs = Wcs::from_cards(|key| header.number(key), |key| header.text(key));
        Ok(Self { image, name: path.to_owned(), wcs })
    }

    pub fn header(&self) -> &Header {
        self.image.header()
    }

    /// Whether it is a stack that this program made.
    pub fn is_stack(&self) -> bool {
        product::is_ours(self.header()) && self.image.extension("VAR").is_some()
    }

    pub fn error(&self, cause: impl ToString) -> Error {
        Error::image(&self.name, cause)
    }

    pub fn load(&self, settings: &Settings) -> Result<detect::Image, Error> {
        self.check_memory(settings.run.memory)?;
        let scratch = Scratch::new(settings.run.scratch.clone().unwrap_or_else(std::env::temp_dir));
        let mut image = detect::Image::new(values(&self.image, &scratch)?);
        if let Some(variance) = self.extension("VAR")? {
            image.variance = Some(values(&variance, &scratch)?);
        }
        if self.is_stack() {
            return self.with_stack_planes(image, &scratch);
        }
        let stated = figures::stated(&self.image, &Metadata::of(&self.image), &settings.input);
        let (detector, _) = stated.map_err(|cause| self.error(cause))?;
        let mask = self.hdu(self.image.mask_plane())?;
        let mask = mask.map(|mask| mask.reader(&scratch)).transpose()?;
        without_defects(image, detector, mask.as_ref().map(|mask| mask as &dyn TileSource))
            .map_err(Error::Pixels)
    }

    fn check_memory(&self, limit: u64) -> Result<(), Error> {
        let per_pixel = detect::BYTES_PER_PIXEL + SOURCE_BYTES_PER_PIXEL;
        let needed = FIXED_BYTES + per_pixel * self.image.size().area() as u64;
        if needed <= limit {
            return Ok(());
        }
        Err(self.error(Notice::too_little_memory(limit, "the catalogue needs", needed)))
    }

    fn with_stack_planes(
        &self,
        mut image: detect::Image,
        scratch: &Scratch,
    ) -> Result<detect::Image, Error> {
        if let Some(mask) = self.extension("MASK")? {
            let saturated = saturated_in_stack(&mask.reader(scratch)?);
            image.saturated = Some(saturated.map_err(Error::Pixels)?);
        }
        let psf = self.extension("PSF")?.filter(|psf| psf.size().area() <= MAX_PSF_AREA);
        if let Some((psf, fwhm)) = psf.zip(self.header().number("FWHM")) {
            let psf = Psf::from_image(values(&psf, scratch)?.view(), fwhm);
            image.psf = Some(psf.map_err(|cause| self.error(cause))?);
        }
        image.noise_scale = self.header().number("NOISECOR");
        image.gain = self.header().number("GAIN");
        Ok(image)
    }

    fn extension(&self, name: &str) -> Result<Option<Image>, Error> {
        self.hdu(self.image.extension(name).filter(|&index| index != self.image.hdu()))
    }

    fn hdu(&self, index: Option<usize>) -> Result<Option<Image>, Error> {
        let Some(index) = index else { return Ok(None) };
        Ok(fits_io::open(self.image.path(), &HduChoice::Index(index))?.pop())
    }
}

fn values(plane: &Image, scratch: &Scratch) -> Result<Array2<f32>, Error> {
    load(&plane.reader(scratch)?).map_err(Error::Pixels)
}
