//! Source detection, aperture and PSF photometry, and star/galaxy/cosmic-ray classification.
//!
//! [`sources`] filters the image for peaks, fits the PSF to them and subtracts it, and searches the
//! residual for sources that their neighbours hid. Each pass also measures the background, the PSF
//! and the scale of the noise again, since they are best seen with the sources subtracted.

mod aperture;
mod background;
mod catalog;
mod classes;
mod companions;
mod error;
mod groups;
mod kernel;
mod model;
mod neighbours;
mod noise_scale;
mod options;
mod peaks;
mod planes;
mod prepare;
mod profile_fit;
mod psf;
mod psf_fit;
mod psf_stars;
mod search;
mod source;

pub use catalog::Catalog;
pub use error::Error;
pub use options::{Method, Options};
pub use prepare::Image;
pub use psf::Psf;
pub use search::{BYTES_PER_PIXEL, sources};
pub use source::{Class, Estimate, Source, flags};
