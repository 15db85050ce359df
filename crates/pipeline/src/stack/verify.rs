//! A second opinion on a match, from the stars that it leaves without a partner.
//!
//! A match that is wrong, or right over only part of the field, may still pair a few stars well.
//! It cannot pair most of the bright ones.

use align::Registration;
use measure::Star;
use pixels::{Size, stats};

use crate::frame::Frame;

/// Fewer bright stars than this cannot refute a match.
const TELLING: usize = 10;
const LEAST_SHARE: f64 = 0.5;
/// A star is due in the other list if it is this many times as bright as the faintest there.
const MARGIN: f64 = 3.0;

pub(super) fn is_credible(found: &Registration, reference: &Frame, frame: &Frame) -> bool {
    let (theirs, own) = (&reference.measured.stars, &frame.measured.stars);
    let ratios = found.pairs.iter().map(|&(a, b)| own[b].flux / theirs[a].flux);
    let ratio = stats::median(&mut Vec::from_iter(ratios)).unwrap_or(1.0);
    let forward = |point| Some(found.transform.apply(point));
    let backward = |point| found.transform.invert_point(point);
    // A mask or a cloud hides stars from one frame, so it is enough that either side is served.
    finds_partners(
        theirs,
        found.pairs.iter().map(|pair| pair.0),
        (own, frame.size()),
        ratio,
        forward,
    ) || finds_partners(
        own,
        found.pairs.iter().map(|pair| pair.1),
        (theirs, reference.size()),
        1.0 / ratio,
        backward,
    )
}

/// Whether enough of the `stars` that the other frame must show are among the `paired`.
fn finds_partners(
    stars: &[Star],
    paired: impl Iterator<Item = usize>,
    (others, size): (&[Star], Size),
    flux_ratio: f64,
    place: impl Fn([f64; 2]) -> Option<[f64; 2]>,
) -> bool {
    let mut is_paired = vec![false; stars.len()];
    paired.for_each(|index| is_paired[index] = true);
    let least = MARGIN * others.last().map_or(0.0, |star| star.flux) / flux_ratio;
    let is_due = |star: &Star| {
        star.stellar
            && star.flux > least
            && place([star.x, star.y]).is_some_and(|at| size.holds(at))
    };
    let due: Vec<bool> = stars
        .iter()
        .zip(is_paired)
        .filter(|(star, _)| is_due(star))
        .map(|(_, paired)| paired)
        .collect();
    due.len() < TELLING
        || due.iter().filter(|&&paired| paired).count() as f64 >= LEAST_SHARE * due.len() as f64
}
