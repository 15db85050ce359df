//! The places at which the PSF of a stack is given, and the stars that serve each.

use measure::Star;
use pixels::{Mesh, Size};

/// Fewer stars cannot outvote each other's neighbours, and the model serves.
pub(super) const MIN_STARS: usize = 5;
/// Places along a side, at most; and where only a model is known.
const MAX_PLACES_PER_SIDE: usize = 5;
const MODEL_PLACES_PER_SIDE: usize = 3;
/// There is a place for this many stars, and its PSF is the median of twice as many.
const STARS_PER_PLACE: usize = 6;

pub(super) struct Place {
    /// On the grid.
    pub position: [f64; 2],
    /// The indices of its stars, in rising order.
    pub stars: Vec<usize>,
}

/// The stars that the most places can use.
pub(super) const MAX_STARS: usize = 2 * STARS_PER_PLACE * MAX_PLACES_PER_SIDE.pow(2);

/// The centres of equal cells of a grid of this `size`, row by row, with the nearest of the
/// `stars`.
pub(super) fn spread(size: Size, stars: &[&Star]) -> Vec<Place> {
    let side = match stars.len() {
        ..MIN_STARS => MODEL_PLACES_PER_SIDE,
        count => (count / STARS_PER_PLACE).isqrt().clamp(1, MAX_PLACES_PER_SIDE),
    };
    let place = |(position, _): ([f64; 2], f32)| {
        let distance = |&index: &usize| {
            ((stars[index].x - position[0]).powi(2) + (stars[index].y - position[1]).powi(2))
                .to_bits()
        };
        let mut nearest = Vec::from_iter(0..stars.len());
        nearest.sort_by_cached_key(distance);
        nearest.truncate(2 * STARS_PER_PLACE);
        nearest.sort_unstable();
        Place { position, stars: nearest }
    };
    Mesh::from_cells(size, Size::new(side, side), |_| 0.0).nodes().map(place).collect()
}
