//! Catalogues: reads an image, searches it with [`measure::detect`], and writes what was found.

mod columns;
mod fits;
mod read;
#[cfg(test)]
mod tests;
mod text;

use std::path::{Path, PathBuf};

use fits_io::Staged;
use measure::detect::{self, Catalog};
pub use measure::detect::{Class, Method, Options};
use weights::Objective;

use crate::Settings;
use read::Input;

/// Beyond this [`Catalog::confusion`], hidden stars and not noise set the errors.
const CONFUSED: f64 = 2.0;

/// Why there is no catalogue.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error(transparent)]
    File(#[from] fits_io::Error),
    /// Pixels could not be read.
    #[error(transparent)]
    Pixels(pixels::SourceError),
    /// The image cannot be searched.
    #[error("{}: {cause}", path.display())]
    Image {
        /// The file.
        path: PathBuf,
        /// What is wrong, and the remedy.
        cause: String,
    },
}

impl Error {
    fn image(path: &Path, cause: impl ToString) -> Self {
        Self::Image { path: path.to_owned(), cause: cause.to_string() }
    }
}

/// The sources of an image, ready to be written in any format.
pub struct Detection {
    /// The sources, and how they were measured.
    pub catalog: Catalog,
    /// What the user should know before trusting it.
    pub warnings: Vec<String>,
    options: Options,
    input: Input,
}

impl Detection {
    /// Searches the image at `path`.
    ///
    /// Of `settings`, the HDU, gain, saturation, memory and scratch folder count.
    pub fn of(path: &Path, options: &Options, settings: &Settings) -> Result<Self, Error> {
        Self::search(Input::open(path, &settings.input.hdu)?, options.clone(), settings)
    }

    fn search(input: Input, options: Options, settings: &Settings) -> Result<Self, Error> {
        let image = input.load(settings)?;
        let mut warnings = Vec::new();
        if let Err(cause) = &input.wcs {
            warnings.push(format!("the catalogue has no RA and DEC: {cause}"));
        }
        if image.gain.is_none() && (input.is_stack() || image.variance.is_none()) {
            let step = if input.is_stack() { "stack again" } else { "give it" };
            let remedy = format!("{step} with --set input.gain=NUMBER");
            warnings.push(format!("the gain is unknown, so errors lack photon noise; {remedy}"));
        }
        let catalog = detect::sources(image, &options).map_err(|cause| match cause {
            detect::Error::NoStars => input.error(format!("{cause}; give its width with --fwhm")),
            _ => input.error(cause),
        })?;
        if catalog.confusion > CONFUSED {
            let remedy = "find the true errors by adding artificial stars";
            warnings.push(format!("the field is too crowded for its errors to be sure; {remedy}"));
        }
        Ok(Self { catalog, warnings, options, input })
    }

    /// The catalogue as a FITS table.
    pub fn fits(&self, path: &Path) -> Result<Staged, Error> {
        Ok(fits::table(self, path)?)
    }

    /// The catalogue as CSV.
    pub fn csv(&self, path: &Path) -> Result<Staged, Error> {
        Ok(Staged::bytes(path, text::csv(self).as_bytes())?)
    }

    /// The apertures as DS9 regions, coloured by class.
    pub fn regions(&self, path: &Path) -> Result<Staged, Error> {
        Ok(Staged::bytes(path, text::regions(&self.catalog).as_bytes())?)
    }

    /// The S/N image, if [`Options::snr_image`] asked for one.
    pub fn snr_image(&self, path: &Path) -> Result<Option<Staged>, Error> {
        let image = self.catalog.snr_image.as_ref();
        Ok(image.map(|image| fits::snr_image(self, image, path)).transpose()?)
    }
}

/// Whether `path` holds an image that a search could not make again, and so must not replace.
pub fn holds_image(path: &Path) -> bool {
    crate::product::holds_kept_image(path, |image| !image.header().contains(fits::NOISE_SCALE))
}

/// The catalogue of a finished `stack`, by the measurement that its weights are best for, and any
/// warnings.
pub(crate) fn for_stack(
    stack: &Path,
    catalog: &Path,
    settings: &Settings,
) -> Result<(Staged, Vec<String>), Error> {
    let mut input = Input::open(stack, &fits_io::HduChoice::Index(0))?;
    input.name = catalog.with_extension("").with_extension("fits");
    let radius = input.header().number("WRADIUS").map(|radius| radius.clamp(1.0, 100.0));
    let mut options = Options::default();
    match settings.weights.options().objective {
        Objective::Daofind => (options.method, options.filter_radius) = (Method::Daofind, radius),
        Objective::Aperture => options.aperture_radius = radius,
        Objective::ProfileFit => options.fit_radius = radius,
        _ => {}
    }
    let detection = Detection::search(input, options, settings)?;
    Ok((detection.fits(catalog)?, detection.warnings))
}
