//! Second opinions on matches and on WCS, from evidence that the fits did not use.

mod bright_stars;
mod wcs_outliers;

pub use bright_stars::StarCensus;
pub use wcs_outliers::wcs_outliers;
