//! The transform that stands in for a map which is slow to evaluate.

use pixels::Size;

use crate::least_squares::{PolynomialFit, TiePoint, best_similarity, shift};
use crate::transform::{Transform, distance, lattice};

/// The simplest model whose largest error is within this, in the frame's pixels, is taken.
const TARGET_ERROR_PX: f64 = 0.01;
/// The error beyond which even the best model is refused.
const MAX_ERROR_PX: f64 = 0.1;
/// The last order tried. It has 55 terms for each axis.
const MAX_POLYNOMIAL_ORDER: usize = 9;
/// Intervals along each side of the image. The 21² tie points are eight times the terms of the
/// highest order.
const LATTICE_STEPS: usize = 20;

impl Transform {
    /// The simplest map to a frame of this `size` that holds to 0.01 pixels over the whole frame.
    /// `place` gives the point of the grid at which a pixel of the frame lies.
    ///
    /// None if a pixel has no place, or if no polynomial comes within 0.1 pixels.
    pub fn on_to(size: Size, place: impl Fn([f64; 2]) -> Option<[f64; 2]>) -> Option<Self> {
        Self::following(size, |to| Some([place(to)?, to]))
    }

    /// The same for the pairs of points that `tie` makes of the pixels of an image of this `size`.
    pub(crate) fn following(
        size: Size,
        tie: impl Fn([f64; 2]) -> Option<[[f64; 2]; 2]>,
    ) -> Option<Self> {
        let tie = |pixel| tie(pixel).map(|[from, to]| TiePoint { from, to, weight: 1.0 });
        let ties: Vec<_> = lattice(size, LATTICE_STEPS).map(tie).collect::<Option<_>>()?;
        let moved = shift(&ties);
        // A shift of whole pixels needs no interpolation.
        let whole = Self::shift(moved.apply([0.0; 2]).map(|along| along.round() + 0.0));
        let rigid = [whole, moved].into_iter().chain(best_similarity(&ties));
        let curved = (1..=MAX_POLYNOMIAL_ORDER).map_while(|order| PolynomialFit::new(&ties, order));
        let mut best = (MAX_ERROR_PX, None);
        for model in rigid.chain(curved.map(|fit| fit.transform)) {
            let misses = ties.iter().map(|tie| distance(model.apply(tie.from), tie.to));
            // `abs` clears the sign of a NaN, which then sorts as the largest error.
            let error = misses.map(f64::abs).max_by(f64::total_cmp)?;
            if error <= TARGET_ERROR_PX {
                return Some(model);
            } else if error < best.0 {
                best = (error, Some(model));
            }
        }
        best.1
    }
}
