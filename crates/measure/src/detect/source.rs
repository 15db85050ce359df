//! One row of a catalogue.

use super::ellipse::Ellipse;
use super::options::Options;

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
    /// A tenth or more of a stack's frames end within a FWHM of it.
    pub const STEP: u8 = 32;
}

/// The bits of [`Extent::flags`].
pub mod extent_flags {
    /// The Kron aperture reaches past the edge of the image, or of the tile in which it was measured.
    pub const CUT: u8 = 1;
    /// Pixels of it have no data or belong to an extended neighbour, and their mirror images serve.
    pub const PATCHED: u8 = 2;
    /// The source is too faint to have a shape, and is given the PSF's.
    pub const FAINT: u8 = 4;
    /// It holds a neighbour that is at least a tenth as bright, whose fit may have taken some light.
    pub const CROWDED: u8 = 8;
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

    /// With a further error of this `share` of the value.
    pub(super) fn doubted_by(self, share: f64) -> Self {
        Self { error: self.error.hypot(share * self.value), ..self }
    }
}

/// What a source gives in one of [`Options::more_apertures`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ApertureFlux {
    /// As [`Source::aperture_flux`].
    pub flux: Estimate,
    /// As [`Source::aperture_share`].
    pub share: f64,
}

/// What is measured without assuming that a source is a star.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extent {
    /// Of the light within its isophote.
    pub shape: Ellipse,
    /// The size of the Kron aperture, in units of `shape`.
    pub kron_radius: f64,
    /// The light in that aperture, without the neighbours'.
    pub kron_flux: Estimate,
    /// The radius of the circle that holds half of that, in pixels.
    pub half_light_radius: f64,
    /// The bits of [`extent_flags`].
    pub flags: u8,
}

impl Extent {
    const UNKNOWN: Self = Self {
        shape: Ellipse { major: f64::NAN, minor: f64::NAN, angle: f64::NAN },
        kron_radius: f64::NAN,
        kron_flux: Estimate::UNKNOWN,
        half_light_radius: f64::NAN,
        flags: 0,
    };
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
    /// The FWHM of the PSF at its place, in pixels, before integration over the pixel.
    pub psf_fwhm: f64,
    /// Its shape and Kron flux.
    pub extent: Extent,
    /// For each of [`Options::more_apertures`]. The rest are 0.
    pub more_apertures: [ApertureFlux; Options::MOST_MORE_APERTURES],
    /// The index of its place in [`Options::positions`], if it was forced.
    pub position: Option<usize>,
}

impl Source {
    /// One at a `centre` where nothing could be measured, for the reason that its `flags` give.
    pub(super) fn unmeasured(centre: [f64; 2], flags: u8) -> Self {
        let [x, y] = centre.map(|value| Estimate { value, error: f64::NAN });
        let unknown = Estimate::UNKNOWN;
        Self {
            x,
            y,
            snr: f64::NAN,
            aperture_flux: unknown,
            aperture_share: f64::NAN,
            psf_flux: unknown,
            chi2: f64::NAN,
            background: f64::NAN,
            star_galaxy: unknown,
            star_cosmic: unknown,
            class: Class::Unknown,
            flags,
            psf_fwhm: f64::NAN,
            extent: Extent::UNKNOWN,
            more_apertures: [ApertureFlux { flux: unknown, share: f64::NAN }; _],
            position: None,
        }
    }

    /// Sorts a catalogue: in the order of the positions, or else with the highest S/N first.
    pub fn catalog_key(&self) -> [u64; 4] {
        // These bits rise with the number.
        let bits = |value: f64| match value.is_sign_negative() {
            true => !value.to_bits(),
            false => value.to_bits() | 1 << 63,
        };
        let position = self.position.unwrap_or(0) as u64;
        [position, bits(-self.snr), bits(self.y.value), bits(self.x.value)]
    }
}
