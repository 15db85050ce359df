//! One row of a catalogue.

/// The bits of [`Source::flags`]. A source's footprint is its aperture and its fitting region.
pub mod flags {
    /// A pixel of the footprint is saturated.
    pub const SATURATED: u8 = 1;
    /// The footprint reaches past the edge of the image.
    pub const EDGE: u8 = 2;
    /// It was fitted with a neighbour, or neighbours add over 1% to its aperture.
    pub const BLENDED: u8 = 4;
    /// A pixel of the footprint has no data.
    pub const MASKED: u8 = 8;
    /// The profile fit did not converge.
    pub const UNSETTLED: u8 = 16;
}

/// A measured value and its standard error. Both are NaN if it could not be measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The value.
    pub value: f64,
    /// Its standard error.
    pub error: f64,
}

impl Estimate {
    pub(super) const UNKNOWN: Self = Self { value: f64::NAN, error: f64::NAN };

    pub(super) fn times(self, factor: f64) -> Self {
        Self { value: self.value * factor, error: self.error * factor }
    }

    pub(super) fn with_noise_scale(self, scale: f64) -> Self {
        Self { error: self.error * scale, ..self }
    }
}

/// The class of a source, from Appendix B's discriminators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// It has the shape of the PSF.
    Star,
    /// It is wider.
    Galaxy,
    /// It is more like one hot pixel.
    Cosmic,
    /// It is too faint to tell, or saturated.
    Unknown,
}

impl Class {
    /// The name in a catalogue.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Star => "star",
            Self::Galaxy => "galaxy",
            Self::Cosmic => "cosmic",
            Self::Unknown => "unknown",
        }
    }
}

/// A source. Fluxes are in the image's units.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// Column of the fitted centre, from 0.
    pub x: Estimate,
    /// Row of the fitted centre, from 0.
    pub y: Estimate,
    /// The peak of the detection filter, with the neighbours subtracted.
    pub snr: f64,
    /// The light in the aperture, over `aperture_share` (§4.1).
    pub aperture_flux: Estimate,
    /// The share of the PSF that falls on the aperture's pixels.
    pub aperture_share: f64,
    /// The total flux of the fitted PSF (§4.3).
    pub psf_flux: Estimate,
    /// The mean square of the fit's residuals, in units of the variance.
    pub chi2: f64,
    /// The background that was subtracted under it.
    pub background: f64,
    /// +1 for a star, and −1 for a galaxy of the stated size.
    pub star_galaxy: Estimate,
    /// +1 for a star, and −1 for one hot pixel.
    pub star_cosmic: Estimate,
    /// What the two scores say.
    pub class: Class,
    /// The bits of [`flags`].
    pub flags: u8,
}
