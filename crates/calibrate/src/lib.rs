//! Overscan, bias, dark and flat as a layer of the tile source.
//!
//! calibrated = (linearised(raw + offset − overscan − bias) − scale × dark) / flat
//!
//! A [`Calibration`] holds the steps for one frame, each of them optional. [`Calibrated`] applies
//! them to a [`pixels::TileSource`] as it is read, so no calibrated copy is stored.
//!
//! | to | use |
//! |---|---|
//! | parse BIASSEC or TRIMSEC | [`Section`] |
//! | undo an asinh scale, or tell a range of 0 to 1 | [`Unsoftened`], [`ValueSample`] |
//! | measure the overscan, and cut it off | [`Overscan`], [`Trim`] |
//! | join amplifiers, and undo their crosstalk | [`Joined`] |
//! | screen and combine raw biases, darks or flats | [`disagreeing`], [`master_stacker`] |
//! | ready the result for [`Calibration::with_masters`] | [`Master`] |
//! | mask a master dark's hot pixels | [`MaskedDark`] |
//! | normalise a master flat and mask its dead pixels | [`NormalisedFlat`] |
//!
//! Masked pixels are NaN. The caller chooses the masters; see `docs/calibration.md`.
//!
//! # Example
//!
//! ```
//! use std::sync::Arc;
//!
//! use calibrate::{Calibrated, Calibration, NormalisedFlat};
//! use pixels::{InMemory, Size};
//!
//! let size = Size::new(32, 32);
//! let uniform = |value: f32| InMemory::new(size, vec![value; size.area()]);
//! let mut flat = vec![20_000.0; size.area()];
//! flat[1] = 10_000.0; // under a grain of dust
//! flat[2] = 0.0; // dead
//!
//! let calibration = Calibration::new(size)
//!     .with_bias(Arc::new(uniform(1000.0)))?
//!     .with_dark(Arc::new(uniform(40.0)), 0.5)? // the frame has half the dark's exposure
//!     .with_flat(Arc::new(NormalisedFlat::new(InMemory::new(size, flat))?))?;
//! let frame = InMemory::load(&Calibrated::new(uniform(1320.0), calibration)?)?;
//!
//! assert_eq!(frame.values()[..2], [300.0, 600.0]);
//! assert!(frame.values()[2].is_nan());
//! # Ok::<(), calibrate::Error>(())
//! ```

mod amplifiers;
mod bad_pixels;
mod calibration;
mod combine;
mod error;
mod flipped;
mod level_checks;
mod levels;
mod master;
mod overscan;
mod pairwise;
mod pixel_scales;
mod robust;
mod screen;
mod section;
mod section_checks;
mod trim;

pub use amplifiers::{AmplifierPixels, Joined, Patchwork};
pub use bad_pixels::{MaskedDark, NormalisedFlat, flat_level};
pub use calibration::{Calibrated, Calibration};
pub use combine::{CalibrationFrame, master_stacker};
pub use error::Error;
pub use flipped::Flipped;
pub use level_checks::{dark_has_lost_bias, flat_is_clipped, flat_is_saturated};
pub use master::{Master, MasterKind, Masters};
pub use overscan::{Overscan, OverscanMode};
pub use pixel_scales::{ADU_PER_UNIT_RANGE, Unsoftened, ValueSample};
pub use screen::disagreeing;
pub use section::Section;
pub use trim::Trim;
