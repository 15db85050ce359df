//! Finds the stars that varied, among the sightings that are on no track.

use super::sighting::{Shape, Sighting};
use crate::Warp;

/// A frame in which more stars than this vary is at fault itself: patchy cloud has dimmed them, or
/// they are misshapen.
const MAX_VARIED_IN_FRAME: usize = 3;
/// Sightings this many of their sigma apart are in one place.
const SAME_PLACE_SIGMA: f64 = 2.0;
/// Under this sigma, in pixels, a star cannot be told from a ray, and one sighting is no event.
const MIN_SAMPLED_SIGMA_PIXELS: f64 = 0.7;

/// The sightings of each star, the clearest first, as `sightings` come.
pub(super) fn variables(sightings: &[Sighting], warps: &[Warp]) -> Vec<Vec<Sighting>> {
    let mut counts = vec![0; warps.len()];
    sightings.iter().for_each(|seen| counts[seen.frame] += usize::from(seen.shape == Shape::Star));
    let is_real = |seen: &&Sighting| {
        counts[seen.frame] <= MAX_VARIED_IN_FRAME && !is_on_detector(seen, sightings)
    };
    let (mut left, mut groups) =
        (Vec::from_iter(sightings.iter().filter(is_real).copied()), Vec::new());
    while let Some(&best) = left.first() {
        let is_same =
            |seen: &mut Sighting| seen.distance(best.position) <= SAME_PLACE_SIGMA * best.sigma;
        let group = Vec::from_iter(left.extract_if(.., is_same));
        let is_sure =
            group.len() > 1 || warps[best.frame].frame().sigma() > MIN_SAMPLED_SIGMA_PIXELS;
        if is_sure && group.iter().any(|seen| seen.shape == Shape::Star) {
            groups.push(group);
        }
    }
    groups
}

/// Whether one of the `others` lies at the same place on the detector, and elsewhere on the sky.
fn is_on_detector(seen: &Sighting, others: &[Sighting]) -> bool {
    let is_elsewhere =
        |other: &Sighting| other.distance(seen.position) > SAME_PLACE_SIGMA * seen.sigma;
    others.iter().any(|other| is_elsewhere(other) && seen.shares_pixels(other))
}
