//! The S/N objectives of Fischer & Kochanski and their optimiser.
//!
//! Describe each exposure as a [`Frame`], and [`optimise`] finds the weights that give one and the
//! same star its highest S/N in the stack. Equation numbers are those of "Optimal Addition of
//! Images for Detection and Photometry".
//!
//! There are two kinds of weight. The paper's `w` multiplies a frame as observed. `u`, proportional
//! to `w` times the frame's flux, multiplies a frame that has been brought to a common flux scale.
//!
//! [`Options`] names the [`Objective`], the measurement whose S/N is maximised. [`score`] gives the
//! S/N of any other weights, and [`flux_factor_for_snr`] finds how bright the star must be to reach
//! a given S/N. `docs/weights.md` compares the objectives.
//!
//! # Example
//!
//! Of two frames that differ only in seeing (σ of 1 and 3 pixels), the sharper gets more weight:
//!
//! ```
//! use weights::{Frame, Options, optimise};
//!
//! // PSF σ, sky, flux of the star, gain and read noise.
//! let sharp = Frame::from_detector(1.0, 1000.0, 200.0, 3.0, 5.0);
//! let blurred = Frame::from_detector(3.0, 1000.0, 200.0, 3.0, 5.0);
//! let best = optimise(&[sharp, blurred], &Options::default())?;
//! assert!(best.weights[0] > best.weights[1]);
//! assert!(best.snr > best.equal.snr);
//! # Ok::<(), weights::Error>(())
//! ```

mod error;
mod flux;
mod frame;
mod grid;
mod line_search;
mod model;
mod objectives;
mod options;
mod per_frame;
mod psf;
mod scorer;
mod search;
mod solution;

pub use error::{Error, UnknownName};
pub use flux::flux_factor_for_snr;
pub use frame::Frame;
pub use options::{Centring, Limit, Objective, Optimiser, Options, PsfShape, Radius};
pub use scorer::Score;
pub use solution::{Solution, optimise, score};
