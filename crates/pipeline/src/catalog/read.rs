//! Reads an image with all that its file says about it.

use std::path::{Path, PathBuf};

use align::{Wcs, WcsError};
use fits_io::{HduChoice, Header, Metadata, Scratch};
use measure::detect::{self, Psf};
use measure::{Border, Highlights};
use ndarray::Array2;
use pixels::{Rect, Size, TileSource, stats};
use rayon::prelude::*;

use super::Error;
use crate::frame::Detector;
use crate::memory::{MIB, shortfall};
use crate::{Settings, product};

/// The program, the rows that are being filtered, and the sources of a crowded field.
const FIXED_MEMORY: u64 = 32 * MIB;
const SOURCE_BYTES_PER_PIXEL: u64 = 2;
/// Rows that one thread reads at a time.
const BAND: usize = 64;

/// An image that has been opened.
pub(super) struct Input {
    image: fits_io::Image,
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
        let mut image = detect::Image::new(self.read(&self.image, &scratch, |value| value)?);
        if let Some(variance) = self.extension("VAR")? {
            image.variance = Some(self.read(&variance, &scratch, |value| value)?);
        }
        if self.is_stack() {
            self.add_stack_planes(&mut image, &scratch)?;
        } else {
            let detector =
                Detector::stated(&self.image, &Metadata::of(&self.image), &settings.input);
            let detector = detector.map_err(|cause| self.error(cause))?;
            image.gain = detector.gain();
            self.add_defects(&mut image, detector, settings, &scratch)?;
        }
        Ok(image)
    }

    fn check_memory(&self, limit: u64) -> Result<(), Error> {
        let per_pixel = detect::BYTES_PER_PIXEL + SOURCE_BYTES_PER_PIXEL;
        let needed = FIXED_MEMORY + per_pixel * self.image.size().area() as u64;
        if needed <= limit {
            return Ok(());
        }
        Err(self.error(shortfall(limit, "the catalogue needs", needed)))
    }

    fn add_stack_planes(&self, image: &mut detect::Image, scratch: &Scratch) -> Result<(), Error> {
        if let Some(mask) = self.extension("MASK")? {
            let is_saturated = |bits: f32| bits as u8 & coadd::mask::SATURATED != 0;
            image.saturated = Some(self.read(&mask, scratch, is_saturated)?);
        }
        let psf = self.extension("PSF")?.filter(|psf| psf.size().area() <= 1 << 20);
        if let Some((psf, fwhm)) = psf.zip(self.header().number("FWHM")) {
            let psf = Psf::from_image(self.read(&psf, scratch, |value| value)?.view(), fwhm);
            image.psf = Some(psf.map_err(|cause| self.error(cause))?);
        }
        image.noise_scale = self.header().number("NOISECOR");
        image.gain = self.header().number("GAIN");
        Ok(())
    }

    /// Blanks the margins and bad pixels of another program's image, and flags its saturation.
    fn add_defects(
        &self,
        image: &mut detect::Image,
        mut detector: Detector,
        settings: &Settings,
        scratch: &Scratch,
    ) -> Result<(), Error> {
        let pixels = &mut image.pixels;
        if let Some((border, values)) = Border::find(pixels.view()).zip(pixels.as_slice_mut()) {
            border.blank(self.image.size().rect(), values);
        }
        if settings.input.saturation.is_none() {
            let sky = pixels.as_slice().and_then(stats::sampled_median_and_sigma);
            let mut highlights = Highlights::default();
            highlights.add(0, pixels.view());
            let flat_tops = highlights.flat_top_level(pixels.view());
            detector.settle_saturation(sky.unwrap_or_default(), flat_tops, self.image.ceiling());
        }
        let level = detector.saturation();
        image.saturated = level.map(|level| pixels.mapv(|value| f64::from(value) >= level));
        if let Some(mask) = self.hdu(self.image.mask_plane())? {
            let is_bad = self.read(&mask, scratch, |bits| bits != 0.0)?;
            pixels
                .zip_mut_with(&is_bad, |value, &bad| *value = if bad { f32::NAN } else { *value });
        }
        Ok(())
    }

    fn extension(&self, name: &str) -> Result<Option<fits_io::Image>, Error> {
        self.hdu(self.image.extension(name).filter(|&index| index != self.image.hdu()))
    }

    fn hdu(&self, index: Option<usize>) -> Result<Option<fits_io::Image>, Error> {
        let Some(index) = index else { return Ok(None) };
        Ok(fits_io::open(self.image.path(), &HduChoice::Index(index))?.pop())
    }

    /// The pixels of `plane`, each through `convert`.
    fn read<T: Copy + Default + Send>(
        &self,
        plane: &fits_io::Image,
        scratch: &Scratch,
        convert: impl Fn(f32) -> T + Sync,
    ) -> Result<Array2<T>, Error> {
        let (reader, Size { width, height }) = (plane.reader(scratch)?, plane.size());
        let mut values = vec![T::default(); width * height];
        let read_band = |(band, rows): (usize, &mut [T])| {
            let mut tile = vec![0.0; rows.len()];
            let rect = Rect::new(0, band * BAND, width, rows.len() / width);
            reader.fill(rect, &mut tile, &mut Vec::new())?;
            rows.iter_mut().zip(tile).for_each(|(value, pixel)| *value = convert(pixel));
            Ok(())
        };
        values
            .par_chunks_mut(BAND * width)
            .enumerate()
            .try_for_each(read_band)
            .map_err(Error::Pixels)?;
        Array2::from_shape_vec((height, width), values).map_err(|cause| self.error(cause))
    }
}
