//! What one bright source says of the PSF at its place.

use nalgebra::SMatrix;

use super::local_psf::{Departure, SPREAD, WIDTH};
use crate::surface::Reading;

/// No term is known better than this, since the profile is not.
const ERROR_FLOOR: f64 = 5e-4;

/// The departure of one source from the image's profile.
pub(super) struct StarShape {
    pub place: [f64; 2],
    pub departure: Departure,
    pub covariance: SMatrix<f64, 4, 4>,
}

impl StarShape {
    pub fn reading(&self, term: usize) -> Reading {
        let error = self.covariance[(term, term)].sqrt().hypot(ERROR_FLOOR);
        Reading { place: self.place, value: self.departure[term], error }
    }

    /// The ln width that it has if its `spread` is known.
    pub fn width_if(&self, spread: f64) -> Reading {
        let shared = self.covariance[(WIDTH, SPREAD)];
        let slope = shared / self.covariance[(SPREAD, SPREAD)];
        Reading {
            place: self.place,
            value: self.departure[WIDTH] + slope * (spread - self.departure[SPREAD]),
            error: (self.covariance[(WIDTH, WIDTH)] - slope * shared)
                .max(0.0)
                .sqrt()
                .hypot(ERROR_FLOOR),
        }
    }
}
