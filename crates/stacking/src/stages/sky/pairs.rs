//! Chooses the pairs of frames whose skies are compared. Their number grows only as the frames'.

use crate::coverage;
use crate::gridded::GriddedFrame;

/// A frame with this share of its footprint on its panel's flattest needs no other partner.
const AMPLE_OVERLAP_SHARE: f64 = 0.8;
/// A pair across a seam serves if it has this share of the largest overlap there.
const FAIR_OVERLAP_SHARE: f64 = 0.6;

/// Each frame with the `flattest` of its panel, and one pair across each seam. That is of the
/// flattest frames if they serve, so that no other frame adds to the work of the sparse fit.
pub(super) fn choose(
    frames: &[GriddedFrame],
    panels: &[Vec<usize>],
    flattest: &[usize],
) -> Vec<[usize; 2]> {
    let overlap =
        |[a, b]: [usize; 2]| frames[a].footprint().intersection(frames[b].footprint()).area();
    let merit = |pair: [usize; 2]| (pair.iter().all(|&k| frames[k].cloud.is_none()), overlap(pair));
    let mut pairs = Vec::new();
    for (members, &flattest) in panels.iter().zip(flattest) {
        for &own in members.iter().filter(|&&own| own != flattest) {
            pairs.push([own, flattest]);
            if (overlap([own, flattest]) as f64) < AMPLE_OVERLAP_SHARE * overlap([own, own]) as f64
            {
                let nearer =
                    members.iter().filter(|&&k| overlap([k, flattest]) > overlap([own, flattest]));
                let others = nearer.filter(|&&k| k != flattest).map(|&other| [own, other]);
                pairs.extend(others.max_by_key(|&pair| merit(pair)));
            }
        }
    }
    let areas = coverage::panel_areas(frames, panels);
    for (index, members) in panels.iter().enumerate() {
        for other in (0..index).filter(|&k| areas[k].intersection(areas[index]).area() > 0) {
            let all = members.iter().flat_map(|&a| panels[other].iter().map(move |&b| [a, b]));
            let largest = all.clone().map(overlap).max().unwrap_or(0) as f64;
            let fair = all.filter(|&pair| overlap(pair) as f64 > FAIR_OVERLAP_SHARE * largest);
            let flat = |[a, b]: [usize; 2]| {
                u8::from(a == flattest[index]) + u8::from(b == flattest[other])
            };
            pairs.extend(fair.max_by_key(|&pair| (merit(pair).0, flat(pair), overlap(pair))));
        }
    }
    pairs
}
