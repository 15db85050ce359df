//! Celestial coordinates, from header cards or from a match to a catalogue.
//!
//! The steps are those of the FITS standard: pixel offsets from CRPIX, SIP, the linear matrix, any
//! distortion of the plane, the projection, and the rotation to CRVAL.

mod axes;
mod between;
mod cards;
mod distortion;
mod error;
mod iraf;
mod keywords;
mod map;
mod projection;
mod sphere;
mod system;
mod through;
mod whole;

pub use error::WcsError;
pub use keywords::{is_plate_keyword, is_wcs_keyword};
pub use map::{Tangent, Wcs};
pub(crate) use sphere::direction;
pub use system::CoordinateSystem;
pub use whole::check_wcs_keywords;
