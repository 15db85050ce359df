//! The choices of a search.

use super::error::{Error, require};
use super::psf::Psf;

/// The filter whose peaks are sources.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The PSF itself (§3.1).
    #[default]
    MatchedFilter,
    /// DAOFIND's lowered, truncated Gaussian (§3.3).
    Daofind,
}

/// How sources are found and measured. Lengths are in pixels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The detection filter.
    pub method: Method,
    /// The least S/N of a source.
    pub threshold: f64,
    /// Where the filter is cut off. By default the matched filter takes in the whole star, and
    /// DAOFIND's reaches 1.5 sigma or 2 pixels.
    pub filter_radius: Option<f64>,
    /// By default, the aperture that gives a faint star its highest S/N.
    pub aperture_radius: Option<f64>,
    /// How far from a source the profile fit reaches. By default one FWHM.
    pub fit_radius: Option<f64>,
    /// The FWHM of the galaxy that stars are told from, over that of a star.
    pub galaxy_size: f64,
    /// The side of the cells in which the background is measured. By default 16 FWHM, or 64.
    pub background_cell: Option<usize>,
    /// The FWHM of a Gaussian to start from, in place of the image's PSF.
    pub fwhm: Option<f64>,
    /// Whether to return the S/N image.
    pub snr_image: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            threshold: 5.0,
            filter_radius: None,
            aperture_radius: None,
            fit_radius: None,
            galaxy_size: 1.5,
            background_cell: None,
            fwhm: None,
            snr_image: false,
        }
    }
}

impl Options {
    /// Checks the numbers' ranges, so that a caller can reject them before it reads an image.
    pub fn validate(&self) -> Result<(), Error> {
        require("the threshold", Some(self.threshold), 2.0..=1e6)?;
        require("the filter's radius", self.filter_radius, 1.0..=100.0)?;
        require("the aperture's radius", self.aperture_radius, 0.5..=100.0)?;
        require("the fitting radius", self.fit_radius, 1.0..=100.0)?;
        self.fwhm.map(Psf::gaussian).transpose()?;
        require("the galaxy size", Some(self.galaxy_size), 1.05..=5.0)?;
        require("the background cell", self.background_cell.map(|side| side as f64), 16.0..=1e6)
    }
}
