//! What can be wrong with a request for weights.

/// Why no weights or score can be given.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The list of frames is empty.
    #[error("there are no frames to weight")]
    NoFrames,
    /// A frame has a value that no exposure can have.
    #[error("frame {}: {quantity} is {value:?}, but must be {requirement}", index + 1)]
    BadFrame {
        /// The frame's position in the list, from 0.
        index: usize,
        /// The quantity at fault.
        quantity: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// The zero-sky limit leaves only photon noise, and a frame without a gain has none.
    #[error("frame {} has no gain, which the zero-sky limit needs: give one", index + 1)]
    NoGain {
        /// The frame's position in the list, from 0.
        index: usize,
    },
    /// An option is out of its range.
    #[error("{name} is {value:?}, but must be {requirement}")]
    BadOption {
        /// The option at fault.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// The weights to be scored do not describe a stack.
    #[error("there must be one finite weight for each frame, none negative and not all zero")]
    BadWeights,
    /// The simplex would stop short of the optimum.
    #[error("the simplex can weight at most {limit} different frames, not {frames}: use lbfgs")]
    TooManyForSimplex {
        /// How many different frames there are.
        frames: usize,
        /// How many it can take.
        limit: usize,
    },
    /// Errors that grow in step with the flux keep the S/N under the target.
    #[error("no flux gives an S/N of {snr}: give a flux, or lower flat_error and psf_error")]
    UnreachableSnr {
        /// The S/N asked for.
        snr: f64,
    },
}

/// A word that names none of an option's choices.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown {option} \"{given}\": choose from {choices}")]
pub struct UnknownName {
    pub(crate) option: &'static str,
    pub(crate) given: String,
    pub(crate) choices: String,
}
