//! Source detection, aperture, PSF and Kron photometry, shapes, and star/galaxy/cosmic-ray
//! classification.
//!
//! [`sources`] searches an array, and [`search`] an image of any size, tile by tile. Each tile is
//! filtered for peaks, the PSF is fitted to them and subtracted, and the residual is searched for
//! sources that their neighbours hid. Each pass also measures the background, the PSF and the scale
//! of the noise again, since they are best seen with the sources subtracted.

mod aperture;
mod background;
mod catalog;
mod cells;
mod classes;
mod companions;
mod corrections;
mod depth_map;
mod ellipse;
mod error;
mod extent;
mod filter;
mod groups;
mod image;
mod in_memory;
mod kernel;
mod local_psf;
mod measurer;
mod model;
mod neighbours;
mod noise_scale;
mod options;
mod passes;
mod peaks;
mod photon_noise;
mod planes;
mod positions;
mod prepare;
mod profile_fit;
mod psf;
mod psf_field;
mod psf_fit;
mod psf_map;
mod psf_stars;
mod seams;
mod setup;
mod shape_fit;
mod source;
mod stamp;
mod star_shape;
mod survey;
mod tile;
mod tiled;
mod tiles;

pub use background::{background_cell, background_level};
pub use catalog::Catalog;
pub use ellipse::Ellipse;
pub use error::{Error, Failure};
pub use image::{Image, Output, TiledImage};
pub use in_memory::{BYTES_PER_PIXEL, collect, sources};
pub use options::{Method, Options, Position};
pub use psf::Psf;
pub use psf_map::PsfMap;
pub use source::{ApertureFlux, Class, Estimate, Extent, Source, extent_flags, flags};
pub use tiled::search;
