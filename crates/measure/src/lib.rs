//! Sky, noise, stars, seeing and flux scale, measured from pixels.
//!
//! [`frame`] measures one image. NaN marks a pixel without data. Positions count from 0 and name
//! pixel centres; fluxes and levels are in the image's own units.

mod border;
pub mod detect;
mod fit;
mod growth;
mod highlights;
mod measurement;
mod noise;
mod peaks;
mod saturation;
mod scale;
mod seeing;
mod sky;
mod stars;
mod view;
mod wings;

pub use border::Border;
pub use highlights::Highlights;
pub use measurement::{Measurement, frame, frame_with};
pub use noise::Noise;
pub use scale::{Scale, flux_scale};
pub use seeing::Seeing;
pub use sky::{Sky, floor_level, sky_cells};
pub use stars::{MOST_STARS, Star};
pub use wings::wing_corrections;
