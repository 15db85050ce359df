//! Detection, photometry and classes: the four ways of using a stack, and Appendix B.
//!
//! [`sources`] filters the image for peaks, fits the PSF to them and subtracts it, and searches
//! what is left for sources that their neighbours hid. Each pass also improves the background, the
//! PSF and the scale of the noise, since they are best seen with the sources gone.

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
