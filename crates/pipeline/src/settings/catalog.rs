//! The `[catalog]` section.

use std::path::PathBuf;

use measure::detect::Options;

/// What the catalogue of each stack holds. Lengths are in pixels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Catalog {
    /// The least S/N of a source.
    pub threshold: f64,
    /// The FWHM of a Gaussian to start from, in place of the stack's PSF.
    pub fwhm: Option<f64>,
    /// The radii of the apertures. Empty for the one that suits faint stars.
    pub apertures: Vec<f64>,
    /// A table of places at which to measure.
    pub positions: Option<PathBuf>,
    /// The filter at whose detections the stacks of its field are measured.
    pub detect_in: Option<String>,
}

impl Default for Catalog {
    fn default() -> Self {
        let Options { threshold, fwhm, .. } = Options::default();
        Self { threshold, fwhm, apertures: Vec::new(), positions: None, detect_in: None }
    }
}

impl Catalog {
    pub(crate) fn options(&self) -> Options {
        let mut options = Options::default();
        (options.threshold, options.fwhm) = (self.threshold, self.fwhm);
        options.set_apertures(&self.apertures);
        options
    }

    /// Refuses numbers out of range, and keys that contradict each other.
    pub(super) fn check(&self) -> Result<(), String> {
        if self.positions.is_some() && self.detect_in.is_some() {
            return Err("a stack has one forced catalogue; leave out catalog.positions or catalog.detect_in".into());
        }
        self.options().validate().map_err(|cause| cause.to_string())
    }
}
