//! Gives a stack the flux unit of an earlier one.

use measure::Star;
use pixels::NeighbourIndex;

use crate::star_list::SAME_SOURCE_SLACK_PIXELS;

/// Fewer stars cannot outvote a variable.
const MIN_STARS: usize = 3;
/// A factor with a larger relative error would show as a step in a light curve.
const MAX_ERROR: f64 = 0.03;

/// The flux of the `earlier` stars over that of the same among `stars`, which are on one grid.
pub(crate) fn factor<'a>(earlier: &'a [Star], stars: &[Star]) -> Option<f64> {
    let places = NeighbourIndex::new(stars.iter().map(Star::position));
    let pair = |known: &'a Star| {
        let reach = known.sigma + SAME_SOURCE_SLACK_PIXELS;
        let (index, _) = places.nearest(known.position(), reach)?;
        Some((&stars[index], known))
    };
    let pairs = Vec::from_iter(earlier.iter().filter_map(pair));
    let ratio =
        measure::flux_scale(&pairs).filter(|_| pairs.len() >= MIN_STARS.min(earlier.len()))?;
    (ratio.error < MAX_ERROR * ratio.value).then_some(ratio.value)
}
