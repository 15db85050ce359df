//! The choices of a search.

use std::sync::Arc;

use super::ellipse::Ellipse;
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

/// A place at which to measure.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// Column and row, from 0. It may lie off the image, or be NaN.
    pub centre: [f64; 2],
    /// The shape and the [Kron radius](super::Extent::kron_radius) to take over from another image
    /// of the same grid, so that a colour comes from one aperture.
    pub kron: Option<(Ellipse, f64)>,
}

impl Position {
    /// A place whose shape is to be measured.
    pub fn new(centre: [f64; 2]) -> Self {
        Self { centre, kron: None }
    }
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
    /// The radii of further apertures.
    pub more_apertures: Vec<f64>,
    /// Places at which to measure. The catalogue then has a row for each, and no other.
    pub positions: Option<Arc<[Position]>>,
    /// How far from a source the profile fit reaches. By default one FWHM.
    pub fit_radius: Option<f64>,
    /// The FWHM of the galaxy that stars are told from, over that of a star.
    pub galaxy_size: f64,
    /// The side of the cells in which the background is measured. By default 16 times the whole
    /// pixels of the FWHM, and at least 64.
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
            more_apertures: Vec::new(),
            positions: None,
            fit_radius: None,
            galaxy_size: 1.5,
            background_cell: None,
            fwhm: None,
            snr_image: false,
        }
    }
}

impl Options {
    /// The most of [`Self::more_apertures`].
    pub const MOST_MORE_APERTURES: usize = 7;

    /// Makes the first of the `radii` that of the aperture, and the rest those of further ones.
    pub fn set_apertures(&mut self, radii: &[f64]) {
        self.aperture_radius = radii.first().copied();
        self.more_apertures = radii.iter().skip(1).copied().collect();
    }

    /// Whether a [detection image](super::TiledImage::detection) is used. A filter that is asked for
    /// by name or size is not that image's.
    pub fn suits_detection_image(&self) -> bool {
        self.method == Method::MatchedFilter && self.filter_radius.is_none()
    }

    /// Checks the numbers' ranges, so that a caller can reject them before it reads an image.
    pub fn validate(&self) -> Result<(), Error> {
        require("the threshold", Some(self.threshold), 2.0..=1e6)?;
        require("the filter's radius", self.filter_radius, 1.0..=100.0)?;
        for &radius in self.aperture_radius.iter().chain(&self.more_apertures) {
            require("the aperture's radius", Some(radius), 0.5..=100.0)?;
        }
        let [apertures, most] =
            [self.more_apertures.len(), Self::MOST_MORE_APERTURES].map(|n| n as f64 + 1.0);
        require("the number of apertures", Some(apertures), 1.0..=most)?;
        require("the fitting radius", self.fit_radius, 1.0..=100.0)?;
        self.fwhm.map(Psf::gaussian).transpose()?;
        require("the galaxy size", Some(self.galaxy_size), 1.05..=5.0)?;
        require("the background cell", self.background_cell.map(|side| side as f64), 16.0..=1e6)
    }
}
