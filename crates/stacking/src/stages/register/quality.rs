//! How deep each frame is, and whether it is trailed, judged on sources that another frame
//! confirms.

use pixels::stats;

use crate::Frame;
use crate::frame::SOUND_SHARE;

/// Stars are badly trailed beyond this ratio of their axes.
const MAX_AXIS_RATIO: f64 = 2.0;
/// The ratio must also be this many times a sound frame's. Where all frames are alike, the
/// telescope has followed a moving target, or the optics are at fault.
const MIN_RATIO_OVER_USUAL: f64 = 1.5;

pub(super) struct Quality {
    /// As [`relative_depth`].
    pub depth: f64,
    pub is_trailed: bool,
}

/// `pairs` hold the same source in the list of the `reference` and in that of each frame.
pub(super) fn of_all(
    frames: &[Frame],
    reference: usize,
    pairs: &[&[(usize, usize)]],
) -> Vec<Quality> {
    let most = pairs.iter().max_by_key(|pairs| pairs.len()).map_or(&[][..], |pairs| pairs);
    let with_itself = Vec::from_iter(most.iter().map(|&(a, _)| (a, a)));
    let pairs_of = |index: usize| if index == reference { &with_itself } else { pairs[index] };
    let axis_ratio = |index: usize| {
        let paired = pairs_of(index).iter().map(|&(_, b)| frames[index].stars()[b].ellipticity);
        stats::median(&mut Vec::from_iter(paired)).map(|ellipticity| 1.0 / (1.0 - ellipticity))
    };
    let ratios = Vec::from_iter((0..frames.len()).map(axis_ratio));
    let usual = stats::quantile(&mut Vec::from_iter(ratios.iter().flatten().copied()), SOUND_SHARE);
    let limit = MAX_AXIS_RATIO.max(MIN_RATIO_OVER_USUAL * usual.unwrap_or(1.0));
    let quality = |index: usize| Quality {
        depth: relative_depth(&frames[reference], &frames[index], pairs_of(index)),
        is_trailed: ratios[index].is_some_and(|ratio| ratio > limit),
    };
    (0..frames.len()).map(quality).collect()
}

/// The S/N of a source in `frame` over that in the `reference`, which grows with both depth and
/// sharpness. It is 0 without `pairs`.
pub(crate) fn relative_depth(reference: &Frame, frame: &Frame, pairs: &[(usize, usize)]) -> f64 {
    let ratios = pairs.iter().map(|&(a, b)| frame.stars()[b].snr / reference.stars()[a].snr);
    stats::median(&mut Vec::from_iter(ratios)).unwrap_or(0.0)
}
