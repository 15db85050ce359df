//! Finds the variable stars, of which a cluster would pass for cloud.

use pixels::{NeighbourIndex, TileSource, stats};
use rayon::prelude::*;

use super::sightings::{FEW_STARS, Sightings};

/// A star is compared with the median of this many of the nearest.
const NEIGHBOURS: usize = 7;
/// They are sought within this many times the mean spacing of the stars.
const REACH_SPACINGS: f64 = 2.0;
/// It stands out if it differs from them by this share, and by this many times its error.
const MIN_CHANGE: f64 = 0.1;
const MIN_CHANGE_SIGMA: f64 = 5.0;

/// Drops the stars that outshine their neighbours in one frame, and are fainter than them in
/// another. One at the edge of a shadow does only one or the other. The list has so many `stars`.
pub(super) fn leave_out(frames: &mut [Sightings<'_>], stars: usize) {
    let changes: Vec<Vec<(usize, bool)>> = frames.par_iter().map(standing_out).collect();
    let mut senses = vec![[false; 2]; stars];
    changes
        .into_iter()
        .flatten()
        .for_each(|(row, is_brighter)| senses[row][usize::from(is_brighter)] = true);
    frames.iter_mut().for_each(|own| own.all.retain(|seen| senses[seen.row] != [true; 2]));
}

/// The row of each such star in a frame, and whether it is the brighter. Among few stars, cloud too
/// sets one apart from the next.
fn standing_out(own: &Sightings<'_>) -> Vec<(usize, bool)> {
    if own.all.len() <= FEW_STARS {
        return Vec::new();
    }
    let places = NeighbourIndex::new(own.all.iter().map(|seen| seen.reading.place));
    let reach = REACH_SPACINGS * (own.frame.size().area() as f64 / own.all.len() as f64).sqrt();
    let mut near = Vec::new();
    let changes = own.all.iter().filter_map(|seen| {
        near.clear();
        places.within(seen.reading.place, reach, |index, squared| {
            near.push((squared.to_bits(), index))
        });
        near.sort_unstable();
        let others =
            near.iter().skip(1).take(NEIGHBOURS).map(|&(_, index)| own.all[index].reading.value);
        let level = stats::median(&mut Vec::from_iter(others))?;
        let change = seen.reading.value - level;
        let limit = (MIN_CHANGE * level).max(MIN_CHANGE_SIGMA * seen.reading.error);
        (change.abs() > limit).then_some((seen.row, change > 0.0))
    });
    changes.collect()
}
