//! Overscan, bias, dark and flat as a layer of the tile source.
//!
//! calibrated = (raw − overscan − bias − scale × dark) / flat

mod calibration;
mod error;
mod masters;
mod overscan;
mod robust;
mod section;
mod section_checks;
mod trim;

pub use calibration::{Calibrated, Calibration};
pub use error::Error;
pub use masters::{MaskedDark, NormalisedFlat, flat_level};
pub use overscan::{Overscan, OverscanMode};
pub use section::Section;
pub use trim::Trim;
