//! Why a search can fail, and the check of a number's range.

use std::ops::RangeInclusive;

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
