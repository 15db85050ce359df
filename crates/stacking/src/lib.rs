//! The science of one stack: from [`Exposure`]s to [`Warp`]s on a [`SkyGrid`](align::SkyGrid), and
//! from those to tiles for any [`Product`](coadd::Product).
//!
//! The crate knows no file. An exposure is any [`TileSource`](pixels::TileSource) with what is
//! known of it, and is read whole twice: once to measure it, and once to stack it.
//!
//! | step | stages |
//! |---|---|
//! | [`measure()`] | sky, noise, stars and defects of each exposure |
//! | [`remove_patterns`] | only if asked: fringes or a running sky, from the other frames |
//! | [`FrameSet::register`] | screen, register, list the stars, find cloud, scale, join panels, mask hot pixels |
//! | [`FrameSet::solve`] | only if asked: find the WCS in a reference catalogue |
//! | [`FrameSet::project`] | only if asked: move on to a given grid, or to another pixel scale |
//! | [`FrameSet::follow`] | only if asked: move with a comet or an asteroid |
//! | [`FrameSet::grid`] | the default grid |
//! | [`Stack::new`] | place on the grid, weigh, match the skies, hand over saturated stars, weigh locally, choose the clipping |
//! | [`Stack::run`] | combine, measure the PSF, audit, find the depth, the zero point and events, review |
//! | [`Stack::with_better_weights`] | weigh again, if the audit has found a simpler rule better |
//!
//! [`Stack::of`] takes the usual steps before `run`. Warnings, and the frames that are set aside,
//! collect in [`Notices`].
//!
//! ```
//! use coadd::InMemoryStack;
//! use pixels::{InMemory, Size};
//! use stacking::{Context, Exposure, ExposureId, Figure, Notices, Options, Silent, Stack};
//!
//! # fn main() -> Result<(), stacking::Error> {
//! // Six frames of one field, under varying seeing and sky.
//! let size = Size::new(256, 256);
//! let night = simulate::Night::mixed(size, 6, 1);
//! let exposure = |index| {
//!     let id = ExposureId::new(index, format!("frame {index}"));
//!     let mut exposure = Exposure::new(id, InMemory::new(size, night.render(index)));
//!     exposure.detector.gain = Some(Figure::binding(night.gain, "the camera's manual"));
//!     exposure
//! };
//! let exposures: Vec<Exposure> = (0..6).map(exposure).collect();
//!
//! // The work gets what the stack itself leaves of 1 GiB.
//! let context = Context::new(1 << 30, exposures.iter().map(Exposure::size), &Silent)
//!     .reserving(InMemoryStack::BYTES_PER_PIXEL * size.area() as u64);
//! let mut notices = Notices::default();
//! let stack = Stack::of(exposures, &Options::default(), &context, &mut notices)?;
//! let product = InMemoryStack::new(stack.grid().size());
//! let results = stack.run(&[&product], &context, &mut notices)?;
//!
//! assert!(results.snr.delivered > results.snr.equal);
//! assert!(product.into_planes().used.iter().all(|&frames| frames >= 5));
//! # Ok(())
//! # }
//! ```

mod astrometry;
mod canvas;
mod choices;
mod cloud;
mod components;
mod conditions;
mod context;
mod coverage;
mod cutout;
mod defects;
pub mod detect;
mod detection_image;
mod detector;
mod ensemble;
mod error;
mod exposure;
mod following;
mod frame;
mod frame_set;
mod grid_variance;
mod gridded;
mod holes;
mod least_squares;
mod levels;
mod memory;
mod notice_list;
mod options;
mod outline;
mod patch;
mod pattern;
mod placement;
mod progress;
mod refcat;
mod rule;
mod shared_noise;
mod sky_patterns;
mod sky_variance;
mod smoothing;
mod sparse_fit;
mod stack;
mod stages;
mod star_list;
mod time;
mod variance_plane;
mod warp;
mod whole_frame;

pub use astrometry::Astrometry;
pub use canvas::{Canvas, Spool};
pub use choices::{AlignMethod, Footprint, SkyMode, StackMethod};
pub use context::Context;
pub use detection_image::{DetectionImage, DetectionSums};
pub use detector::{Amplifier, Detector, Figure};
pub use error::Error;
pub use exposure::{Exposure, ExposureId};
pub use frame::{Frame, FrameSummary};
pub use frame_set::FrameSet;
pub use levels::Levels;
pub use notice_list::{Notices, SetAside, Warning};
pub use options::{GivenGrid, Motion, Options};
pub use placement::Placement;
pub use progress::{Progress, Silent};
pub use refcat::{Hints, Refcat, ReferenceStar};
pub use rule::Rule;
pub use sky_patterns::{SkyPattern, remove_patterns};
pub use stack::{Results, Stack};
pub use stages::audit::{Measured, Milestone};
pub use stages::combine::Clip;
pub use stages::events::{Event, EventKind};
pub use stages::measure::measure;
pub use stages::motion::Tracking;
pub use stages::psf::widths::StarWidths;
pub use stages::psf::{LocalPsf, Psf};
pub use stages::weigh::{Snr, Weighting};
pub use stages::zero_point::ZeroPoint;
pub use time::{Span, Time};
pub use variance_plane::{VarianceKind, VariancePlane};
pub use warp::Warp;
