//! The objective, the model of the source, and the optimiser.

use std::fmt;
use std::str::FromStr;

use crate::{Error, UnknownName};

/// Declares an enum whose variants have names in settings files. The first is the default.
macro_rules! choices {
    ($(#[$doc:meta])* $choice:ident, $option:literal {
        $($(#[$variant_doc:meta])* $variant:ident = $name:literal,)+
    }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $choice {
            $($(#[$variant_doc])* $variant,)+
        }

        impl $choice {
            /// Every choice, the default first.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name in settings and reports.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl Default for $choice {
            fn default() -> Self {
                Self::ALL[0]
            }
        }

        impl fmt::Display for $choice {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl FromStr for $choice {
            type Err = UnknownName;

            fn from_str(given: &str) -> Result<Self, UnknownName> {
                Self::ALL.iter().copied().find(|choice| choice.name() == given).ok_or_else(|| {
                    let choices = [$($name),+].join(", ");
                    UnknownName { option: $option, given: given.into(), choices }
                })
            }
        }
    };
}

choices! {
    /// The measurement whose S/N is maximised, or a rule that needs no optimiser.
    ///
    /// A rule's weights are scored by the matched filter.
    Objective, "objective" {
        /// Detection with a filter shaped like the stack's PSF (§3.1).
        MatchedFilter = "matched-filter",
        /// Detection with DAOFIND's lowered, truncated Gaussian (§3.3).
        Daofind = "daofind",
        /// Aperture photometry (§4.1).
        Aperture = "aperture",
        /// ALLSTAR's profile-fitting photometry (§4.3).
        ProfileFit = "profile-fit",
        /// The rule w = I (1 + σ)⁻² / v (conclusion 4).
        Empirical = "empirical",
        /// The rule w = I / v (conclusion 3).
        InverseVariance = "inverse-variance",
        /// The plain mean of the frames on one flux scale.
        Equal = "equal",
    }
}

choices! {
    /// Where the star falls on the pixels (§3.2). Filters and fitting regions stay on a pixel.
    Centring, "centring" {
        /// On the centre of a pixel.
        Centre = "centre",
        /// On the corner of four pixels.
        Corner = "corner",
        /// The mean of the S/N at those two extremes, for undersampled frames.
        Average = "average",
    }
}

choices! {
    /// The shape of every frame's PSF.
    PsfShape, "psf" {
        /// One Gaussian.
        Gaussian = "gaussian",
        /// A Gaussian core, and wings 2.45 times as wide with a tenth of its peak (conclusion 6).
        TwoGaussian = "two-gaussian",
    }
}

choices! {
    /// A source of noise to leave out, which gives an asymptote of the paper's figures.
    Limit, "limit" {
        /// All noise counts.
        None = "none",
        /// The star adds no noise, so the weights are those of a vanishing flux.
        ZeroFlux = "zero-flux",
        /// There is no sky or read noise, so the weights are those of a very bright star.
        ZeroSky = "zero-sky",
    }
}

choices! {
    /// How the maximum is found.
    Optimiser, "optimiser" {
        /// L-BFGS with exact gradients.
        Lbfgs = "lbfgs",
        /// The paper's downhill simplex, which suits a few tens of frames.
        Simplex = "simplex",
    }
}

/// The radius of DAOFIND's filter, of the aperture or of the fit. The matched filter has none.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Radius {
    /// Follows the stack's FWHM. An aperture is optimised.
    #[default]
    Auto,
    /// What `Auto` gives for equal weights, whatever the weights are.
    Constant,
    /// A fixed radius, in pixels.
    Pixels(f64),
}

impl FromStr for Radius {
    type Err = UnknownName;

    fn from_str(given: &str) -> Result<Self, UnknownName> {
        match given {
            "auto" => Ok(Self::Auto),
            "constant" => Ok(Self::Constant),
            _ => given.parse().map(Self::Pixels).map_err(|_| UnknownName {
                option: "radius",
                given: given.into(),
                choices: "auto, constant, a number of pixels".into(),
            }),
        }
    }
}

impl fmt::Display for Radius {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => formatter.pad("auto"),
            Self::Constant => formatter.pad("constant"),
            Self::Pixels(pixels) => pixels.fmt(formatter),
        }
    }
}

/// The source, the way that it is measured, and the optimiser.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// What the weights are best for.
    pub objective: Objective,
    /// How far from the star the measurement reaches.
    pub radius: Radius,
    /// Profile fitting's flat-field error, as a fraction of a pixel's value.
    pub flat_error: f64,
    /// Profile fitting's PSF interpolation error, as a fraction of the star's light at σ = 1 pixel.
    pub psf_error: f64,
    /// Whether an aperture counts each pixel by the fraction that is inside, as photometry programs
    /// do. That gives a few percent more S/N than the paper's equations, which ignore pixelation.
    pub part_pixels: bool,
    /// Where the star falls on the pixels.
    pub centring: Centring,
    /// The shape of the PSF.
    pub psf: PsfShape,
    /// FWHM in pixels of a Gaussian source before seeing (§6). Zero is a star.
    pub source_fwhm: f64,
    /// A source of noise to leave out.
    pub limit: Limit,
    /// How the maximum is found.
    pub optimiser: Optimiser,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            objective: Objective::default(),
            radius: Radius::default(),
            // Stetson's estimates for typical images, as in equation 14.
            flat_error: 0.0075,
            psf_error: 0.027,
            part_pixels: false,
            centring: Centring::default(),
            psf: PsfShape::default(),
            source_fwhm: 0.0,
            limit: Limit::default(),
            optimiser: Optimiser::default(),
        }
    }
}

impl Options {
    /// Checks the numbers' ranges, so that a caller can reject settings before it has any frames.
    pub fn validate(&self) -> Result<(), Error> {
        let require = |name, value, range: std::ops::RangeInclusive<f64>, requirement| {
            range.contains(&value).then_some(()).ok_or(Error::BadOption {
                name,
                value,
                requirement,
            })
        };
        require("flat_error", self.flat_error, 0.0..=1.0, "from 0 to 1")?;
        require("psf_error", self.psf_error, 0.0..=1.0, "from 0 to 1")?;
        require("source_fwhm", self.source_fwhm, 0.0..=200.0, "from 0 to 200 pixels")?;
        match self.radius {
            // A radius under 1 holds a single pixel, on which DAOFIND's zero-sum filter vanishes.
            Radius::Pixels(pixels) => {
                require("radius", pixels, 1.0..=500.0, "from 1 to 500 pixels")
            }
            Radius::Auto | Radius::Constant => Ok(()),
        }
    }
}
