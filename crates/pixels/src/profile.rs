//! Constants of a star's profile.

/// FWHM of a Gaussian, in units of its sigma.
pub const FWHM_PER_SIGMA: f64 = 2.354_820_045_030_949;
/// What integration over the pixel adds to a profile's variance along each axis, in px².
pub const PIXEL_VARIANCE: f64 = 1.0 / 12.0;
