//! The result of matching, in terms of the caller's star lists.

use super::matcher::{Match, Matcher, Pair};
use crate::transform::Transform;

/// How a frame lies on the reference.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Registration {
    /// From the reference's pixels to the frame's.
    pub transform: Transform,
    /// The stars of the fit, as indices into the reference's list and the frame's, in rising order.
    pub pairs: Vec<(usize, usize)>,
    /// The rms distance by which the transform misses those stars, in the frame's pixels.
    pub residual: f64,
    /// Whether the stars rule out the identity, at 99.9% confidence.
    pub offset_is_significant: bool,
}

impl Matcher<'_> {
    /// Converts a match from ranks to indices into the caller's lists.
    pub fn registration(&self, found: Match) -> Registration {
        let residual = self.rms_residual(&found);
        let Match { fitted, pairs } = found;
        let input_indices = |pair: &Pair| {
            (self.reference.input_indices[pair.reference], self.frame.input_indices[pair.frame])
        };
        let mut pairs: Vec<_> = pairs.iter().map(input_indices).collect();
        pairs.sort_unstable();
        Registration {
            transform: fitted.transform,
            pairs,
            residual,
            offset_is_significant: fitted.offset_is_significant,
        }
    }
}
