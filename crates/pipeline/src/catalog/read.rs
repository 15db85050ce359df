//! Reads an image with all that its file says about it.

use std::path::PathBuf;

use align::{Wcs, WcsError};
use fits_io::{FitsFile, HduChoice, Header, Image, Metadata, Reader, Scratch};
use measure::detect::{Options, Psf, TiledImage};
use ndarray::ArrayView2;
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource};
use stacking::detect::Searchable;

use super::error::Error;
use super::planes::{self, Beside, Planes};
use super::width_table;
use crate::values::{Origin, Values};
use crate::wcs_cards;
use crate::{Settings, datasums, figures, resources};

/// An image that has been opened.
pub(crate) struct Input {
    image: Image,
    planes: Planes,
    pub metadata: Metadata,
    /// What the user knows the file as.
    pub name: PathBuf,
    pub wcs: Result<Option<Wcs>, WcsError>,
}

impl Input {
    pub(super) fn open(file: &FitsFile, beside: &Beside, hdu: &HduChoice) -> Result<Self, Error> {
        let Ok([image]) = <[_; 1]>::try_from(file.open(hdu)?) else {
            let remedy = "set input.hdu to the index of one";
            return Err(Error::image(
                file.path(),
                format!("the file has several images; {remedy}"),
            ));
        };
        Ok(Self::new(Planes::of(&image, beside)?, image))
    }

    pub fn new(planes: Planes, image: Image) -> Self {
        let header = image.header();
        let wcs = match wcs_cards::read(header) {
            Ok(None) if header.contains("PLTRAH") => {
                Err(WcsError::Unsupported("a plate solution".into()))
            }
            wcs => wcs,
        };
        Self { metadata: Metadata::of(&image), name: image.path().to_owned(), image, planes, wcs }
    }

    pub fn header(&self) -> &Header {
        self.image.header()
    }

    /// Whether it is a stack that this program made.
    pub fn is_stack(&self) -> bool {
        self.planes.is_stack
    }

    /// The magnitude of a source whose pixels sum to 1, if its header gives that beyond doubt.
    pub fn zero_point(&self) -> Option<f64> {
        let Metadata { zero_points, exposure, is_rate, .. } = &self.metadata;
        let seconds = if *is_rate { Some(1.0) } else { exposure.as_ref().map(|own| own.value) };
        zero_points.iter().filter(|own| own.is_absolute()).find_map(|own| own.magnitude(seconds))
    }

    pub fn error(&self, cause: impl ToString) -> Error {
        Error::image(&self.name, cause)
    }

    pub fn size(&self) -> Size {
        self.image.size()
    }

    /// Whether a search with these `options` detects on a detection image.
    pub fn has_detection_image(&self, options: &Options) -> bool {
        self.planes.detection.is_some() && options.suits_detection_image()
    }

    /// The bytes that decoding takes at once.
    pub fn decoding_bytes(&self) -> u64 {
        [&self.image]
            .into_iter()
            .chain(&self.planes.noise)
            .map(Image::decoding_bytes)
            .max()
            .unwrap_or(0)
    }

    /// The bytes that the maps of a search take.
    pub fn held_bytes(&self) -> u64 {
        /// Two meshes have a node for every 256 pixels, up to a million.
        const PIXELS_PER_BYTE: u64 = 32;
        (self.size().area() as u64 / PIXELS_PER_BYTE).min(8 << 20)
    }

    /// Its planes, which are decoded to scratch space if they are compressed.
    pub fn tiled(
        &mut self,
        settings: &Settings,
        warnings: &mut Vec<Notice>,
    ) -> Result<TiledImage<'static>, Error> {
        let scratch = Scratch::new(settings.run.scratch.clone().unwrap_or_else(std::env::temp_dir));
        let mut readers = Vec::new();
        let mut reader = |plane: &Image| {
            let reader = resources::reader(plane, &scratch, settings)?;
            readers.push(reader.clone());
            Ok(reader)
        };
        let values = Values::of(&self.image, &self.metadata, reader(&self.image)?, Origin::Unknown);
        let values = values.map_err(Error::Pixels)?;
        let mut image = match self.is_stack() {
            true => self.as_stack(values, &mut reader)?,
            false => self.as_foreign(values, settings, warnings, &mut reader)?,
        };
        image.variance = match self.planes.noise.as_ref().map(reader).transpose()? {
            Some(weights) if self.planes.is_weight => Some(Box::new(Inverse(weights))),
            variance => variance.map(|own| Box::new(own) as _),
        };
        // People add artificial stars to a stack, and leave its sums as they were. Its detection
        // image does not have those.
        let doubt = |reader| datasums::check_one(reader).unwrap_or_else(Some);
        if let Some(doubt) = readers.iter().find_map(doubt) {
            warnings.push(doubt);
            (image.detection, self.planes.detection) = (None, None);
        }
        Ok(image)
    }

    fn as_foreign(
        &self,
        values: Values,
        settings: &Settings,
        warnings: &mut Vec<Notice>,
        reader: impl FnMut(&Image) -> Result<Reader, Error>,
    ) -> Result<TiledImage<'static>, Error> {
        let stated = figures::stated(&self.image, &self.metadata, &settings.input);
        let (mut detector, _) = stated.map_err(|cause| self.error(cause))?;
        warnings.extend(values.convert(&mut detector).then_some(Notice::UnitRange));
        warnings.extend(values.notices);
        let mask =
            planes::hdu(&self.image, self.image.mask_plane())?.as_ref().map(reader).transpose()?;
        let (pixels, gain) =
            Searchable::foreign(values.pixels, detector, mask).map_err(Error::Pixels)?;
        let mut image = TiledImage::new(pixels);
        image.gain = gain;
        Ok(image)
    }

    fn as_stack(
        &self,
        values: Values,
        mut reader: impl FnMut(&Image) -> Result<Reader, Error>,
    ) -> Result<TiledImage<'static>, Error> {
        let Planes { bits, used, psf, detection, .. } = &self.planes;
        let mut image = TiledImage::new(Searchable::of_stack(
            values.pixels,
            bits.as_ref().map(&mut reader).transpose()?,
        ));
        image.detection =
            detection.as_ref().map(&mut reader).transpose()?.map(|own| Box::new(own) as _);
        image.frames = used.as_ref().map(&mut reader).transpose()?.map(|own| Box::new(own) as _);
        if let Some((stamp, fwhm)) = psf.as_ref().zip(self.header().number("FWHM")) {
            let (size, mut values) = (stamp.size(), vec![0.0; stamp.size().area()]);
            reader(stamp)?
                .fill(size.rect(), &mut values, &mut Vec::new())
                .map_err(Error::Pixels)?;
            // Without a stamp that has a peak, as far out of focus, the stars are measured afresh.
            let stamp = ArrayView2::from_shape((size.height, size.width), &values).ok();
            image.psf = stamp.and_then(|own| Psf::from_image(own, fwhm).ok());
        }
        image.psf_map = width_table::read(&self.planes.tables, self.size());
        image.noise_scale = self.header().number("NOISECOR");
        image.gain = self.header().number("GAIN");
        Ok(image)
    }
}

/// The variances that a plane of weights stands for.
struct Inverse(Reader);

impl TileSource for Inverse {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.0.fill(rect, tile, saturated)?;
        tile.iter_mut().for_each(|own| *own = if *own > 0.0 { own.recip() } else { f32::NAN });
        Ok(())
    }
}
