//! Simulates nights of frames with known truth, for the demo, the tests and the benchmarks.
//!
//! A [`Night`] holds the [`Star`]s and [galaxies](Galaxy) of a field, a camera, and an [`Exposure`]
//! for each frame: its seeing, sky, transparency and dither. [`Night::render`] gives a frame's
//! pixels, with photon noise, read noise and defects, and [`Night::write`] saves the frames as FITS
//! files. With a [`Detector`] they are raw, and come with bias, dark and flat frames.
//! [`Night::paper`], [`Night::field`] and [`Night::demo`] are ready-made, and a [`Recipe`] writes
//! the frames for a page of the manual.
//!
//! The crate shares no science code with the product, so that it is an independent check on it.
//! Coordinates count from 0 and name pixel centres. Stars and galaxies are placed "on the sky": in
//! the pixels of a frame that is not shifted, rotated, mirrored or binned.
//!
//! # Example
//!
//! A dither moves a star, which stands well above the default sky of 1000 ADU:
//!
//! ```
//! use pixels::Size;
//! use simulate::{Exposure, Night, Star};
//!
//! let night = Night {
//!     size: Size::new(64, 64),
//!     stars: vec![Star { x: 30.0, y: 20.0, flux: 5e4 }],
//!     frames: vec![Exposure { shift: [2.0, -1.0], ..Exposure::default() }],
//!     ..Night::default()
//! };
//! assert_eq!(night.position(0, [30.0, 20.0]), [32.0, 19.0]);
//! assert!(night.render(0)[19 * 64 + 32] > 3000.0);
//! ```

mod add_defects;
mod canvas;
mod defects;
mod detector;
mod exposure;
mod header;
mod night;
mod presets;
mod profile;
mod random;
mod recipe;
mod render;
mod sources;
mod write;

pub use defects::{HotPixel, Trail};
pub use detector::{Calibration, Detector};
pub use exposure::Exposure;
pub use night::{Night, PixelType, Pointing};
pub use recipe::Recipe;
pub use sources::{Galaxy, Profile, Star, random_stars, star_grid};
pub use write::WriteError;
