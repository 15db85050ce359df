//! Sky, noise, stars, seeing and flux scale, measured from pixels.
//!
//! The crate works on arrays in memory and on a [`pixels::TileSource`]. It reads no files or
//! headers.
//!
//! | to | use |
//! |---|---|
//! | measure one frame's [`Sky`], [`Noise`], [`Star`]s and [`Seeing`] | [`frame`] |
//! | find its saturation level and saturated pixels | [`Highlights`] |
//! | mask the constant margin that another program's registration left | [`Border`] |
//! | find the constant that fills a gap | [`gap_value`] |
//! | see whether negative values were set to zero | [`is_clipped_at_zero`] |
//! | find steps in the sky between amplifiers | [`amplifier_levels`] |
//! | tell stars from galaxies in any list | [`mark_stars`] |
//! | measure stars at known places, reading only their stamps | [`forced`] |
//! | follow the stars' shapes, or any other reading, over the field | [`SeeingMap`], [`surface`] |
//! | see whether a frame's stars are doubled | [`twinned_share`] |
//! | find trails in a coarse map | [`take_streaks`] |
//! | find the flux ratio of two frames from matched stars | [`flux_scale`] |
//! | find each frame's aperture correction, from fitted to total flux | [`wing_corrections`] |
//! | find the total flux of stars, wings and all | [`CurvesOfGrowth`] |
//! | make a catalogue with photometry and shapes | [`detect::sources`], [`detect::search`] |
//!
//! NaN marks a pixel without data. Arrays are indexed `[y, x]`. Positions count from 0 and name
//! pixel centres; fluxes and levels are in the image's own units. Section, equation and appendix
//! numbers refer to Fischer & Kochanski, "Optimal Addition of Images for Detection and Photometry".
//!
//! # Example
//!
//! Measure a simulated frame, and then make its catalogue.
//!
//! ```
//! use measure::detect::{self, Image, Options};
//! use ndarray::Array2;
//! use simulate::{Exposure, Night, star_grid};
//!
//! // Stars of 50,000 ADU and σ = 1.5 px, on a sky of 1000 ADU.
//! let exposure = Exposure { sigma: 1.5, sky: 1000.0, ..Exposure::default() };
//! let mut night = Night { frames: vec![exposure], ..Night::default() };
//! night.stars = star_grid(night.size, 64.0, &[50_000.0], 1);
//! let image = Array2::from_shape_vec((night.size.height, night.size.width), night.render(0))?;
//!
//! let saturated = [];
//! let frame = measure::frame(image.view(), &saturated).ok_or("no pixel has data")?;
//! assert!((frame.sky.level - 1000.0).abs() < 2.0);
//! assert!((frame.seeing.ok_or("too few stars")?.sigma - 1.5).abs() < 0.03);
//!
//! let catalog = detect::sources(Image::new(image), &Options::default())?;
//! assert_eq!(catalog.sources.len(), night.stars.len());
//! for source in &catalog.sources {
//!     assert!((source.psf_flux.value / 50_000.0 - 1.0).abs() < 0.02);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adaptive_moments;
mod aperture_correction;
mod border;
mod clipping;
mod curve_of_growth;
pub mod detect;
pub mod forced;
mod gaps;
mod highlights;
mod measurement;
mod noise;
mod peaks;
mod saturation;
mod scale;
mod seeing;
mod seeing_map;
mod sky;
mod stars;
mod steps;
mod streaks;
pub mod surface;
mod total_flux;
mod twins;
mod view;

pub use aperture_correction::wing_corrections;
pub use border::Border;
pub use clipping::is_clipped_at_zero;
pub use gaps::gap_value;
pub use highlights::Highlights;
pub use measurement::{Measurement, frame, frame_with};
pub use noise::Noise;
pub use saturation::flat_top_level;
pub use scale::{Scale, flux_scale};
pub use seeing::{Seeing, mark_stars};
pub use seeing_map::SeeingMap;
pub use sky::{Sky, floor_level, sky_cells};
pub use stars::{MOST_STARS, Star};
pub use steps::amplifier_levels;
pub use streaks::take_streaks;
pub use surface::Surface;
pub use total_flux::CurvesOfGrowth;
pub use twins::twinned_share;
