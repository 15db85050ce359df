//! A trial set of weights.

use crate::per_frame::PerFrame;
use crate::scorer::{Score, Scorer};

/// Weights that sum to 1, and their score.
pub struct Candidate {
    pub u: PerFrame,
    pub score: Score,
}

impl Candidate {
    pub fn new(scorer: &Scorer, weights: PerFrame) -> Self {
        let u = &weights / weights.sum();
        Self { score: scorer.score(&u), u }
    }

    pub(super) fn or_better(self, other: Self) -> Self {
        if other.score.snr > self.score.snr { other } else { self }
    }
}
