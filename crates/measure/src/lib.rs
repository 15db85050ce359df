//! Sky, noise, stars, seeing and flux scale, measured from pixels.
//!
//! [`frame`] measures one image. NaN marks a pixel without data. Positions count from 0 and name
//! pixel centres; fluxes and levels are in the image's own units.

mod adaptive_moments;
mod aperture_correction;
mod border;
mod curve_of_growth;
pub mod detect;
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

pub use aperture_correction::wing_corrections;
pub use border::Border;
pub use highlights::Highlights;
pub use measurement::{Measurement, frame, frame_with};
pub use noise::Noise;
pub use scale::{Scale, flux_scale};
pub use seeing::Seeing;
pub use sky::{Sky, floor_level, sky_cells};
pub use stars::{MOST_STARS, Star};
