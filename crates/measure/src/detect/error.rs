//! Why a search can fail, and the check of a number's range.

use std::ops::RangeInclusive;

use pixels::SourceError;

/// Fails if `value` is given and is NaN or outside `range`.
pub(super) fn require(
    name: &'static str,
    value: Option<f64>,
    range: RangeInclusive<f64>,
) -> Result<(), Error> {
    match value.filter(|value| !range.contains(value)) {
        Some(value) => Err(Error::OutOfRange { name, value, range }),
        None => Ok(()),
    }
}

/// Why an image could not be searched.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A number cannot be used.
    #[error("{name} is {value}; it must be from {} to {}", range.start(), range.end())]
    OutOfRange {
        /// What the number is.
        name: &'static str,
        /// The number.
        value: f64,
        /// What it may be.
        range: RangeInclusive<f64>,
    },
    /// The planes of an [`Image`](super::Image) differ in size.
    #[error("the variance or the mask does not have the size of the image")]
    Shape,
    /// Every pixel is NaN, or has no positive variance.
    #[error("no pixel has data")]
    NoData,
    /// There is no variance plane, and no noise to measure.
    #[error("the image has no noise, so no threshold can be set")]
    NoNoise,
    /// There is no PSF, and nothing to measure it from.
    #[error("there are too few stars to measure the PSF")]
    NoStars,
    /// The image of the PSF cannot be used.
    #[error("the PSF is not an image of odd size with a peak in its middle")]
    BadPsf,
}

/// Why the search of a [`TiledImage`](super::TiledImage) ended early.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// The image or an option is at fault.
    #[error(transparent)]
    Unsearchable(#[from] Error),
    /// A plane could not be read, or the output did not take a result.
    #[error(transparent)]
    Transfer(#[from] SourceError),
    /// Not even one tile fits.
    #[error("one tile takes {needed} bytes")]
    TooLittleMemory {
        /// The least that would do.
        needed: u64,
    },
    /// The output asked for that.
    #[error("the search was cancelled")]
    Cancelled,
}
