//! The transform that two headers imply.

use pixels::Size;

use super::projection::Wcs;
use crate::least_squares::{PolynomialFit, TiePoint, best_similarity, shift};
use crate::transform::{Transform, distance, lattice};

/// The simplest model whose largest error is within this, in the frame's pixels, is taken.
const TARGET_ERROR_PX: f64 = 0.01;
/// The error beyond which even the best model is refused.
const MAX_ERROR_PX: f64 = 0.1;
/// The last order tried. It has 55 terms for each axis.
const MAX_POLYNOMIAL_ORDER: usize = 9;
/// Intervals along each side of the reference. The 21² tie points are eight times the terms of the
/// highest order.
const LATTICE_STEPS: usize = 20;

impl Transform {
    /// The simplest map from a reference of this size to a frame that follows the two headers to
    /// 0.01 pixels.
    ///
    /// None if part of the reference cannot be projected on to the frame's plane, or if no
    /// polynomial comes within 0.1 pixels. Either means that the fields are far apart.
    pub fn between(reference: &Wcs, size: Size, frame: &Wcs) -> Option<Self> {
        if reference == frame {
            return Some(Self::identity());
        }
        let tie = |from| {
            Some(TiePoint {
                from,
                to: frame.sky_to_pixel(reference.pixel_to_sky(from))?,
                weight: 1.0,
            })
        };
        let ties: Vec<_> = lattice(size, LATTICE_STEPS).map(tie).collect::<Option<_>>()?;
        let rigid = [Self::identity(), shift(&ties)].into_iter().chain(best_similarity(&ties));
        let curved = (1..=MAX_POLYNOMIAL_ORDER).map_while(|order| PolynomialFit::new(&ties, order));
        let mut best = (MAX_ERROR_PX, None);
        for model in rigid.chain(curved.map(|fit| fit.transform)) {
            let misses = ties.iter().map(|tie| distance(model.apply(tie.from), tie.to));
            let error = misses.max_by(f64::total_cmp)?;
            if error <= TARGET_ERROR_PX {
                return Some(model);
            } else if error < best.0 {
                best = (error, Some(model));
            }
        }
        best.1
    }
}
