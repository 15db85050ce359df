//! Chooses the frame that sets the pixel grid and the flux scale.

use std::collections::BTreeMap;
use std::path::Path;

use align::Transform;
use pixels::{SourceError, stats};

use super::Ledger;
use crate::frame::Frame;
use crate::stamp::FileId;

/// A frame is judged by the stars from this rank to twice it, which are seldom saturated.
const TELLING_RANK: usize = 20;
/// A frame that is 10% off centre needs 2.3 times the S/N of a central one.
const OVERLAP_POWER: i32 = 8;

/// Whether `frame` was read from `path`.
pub(super) fn is_at(frame: &Frame, path: &Path) -> bool {
    is_same_file(frame.path(), path)
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a == b || FileId::of(a).is_some_and(|id| FileId::of(b) == Some(id))
}

/// The frame that the user chose. None if it is not among this stack's inputs.
pub(super) fn given(
    frames: &[Frame],
    path: &Path,
    ledger: &mut Ledger,
) -> Result<Option<usize>, SourceError> {
    if let Some(index) = frames.iter().position(|frame| is_at(frame, path)) {
        return Ok(Some(index));
    }
    path.metadata().map_err(|why| format!("align.reference {}: {why}", path.display()))?;
    if let Some(refused) = ledger.set_aside.iter().find(|frame| is_same_file(&frame.path, path)) {
        let (path, reason) = (path.display(), refused.reason.as_deref().unwrap_or_default());
        return Err(format!("align.reference {path} cannot be used: {reason}").into());
    }
    let path = path.display();
    ledger.warn(format!("align.reference {path} is not of this stack, so another was chosen"));
    Ok(None)
}

/// The frames fit to be the reference, each with its merit, best first.
///
/// They have the commonest size, and a WCS if any such frame has. The merit is the S/N of a star,
/// which grows with both depth and sharpness.
pub(super) fn candidates(frames: &[Frame], has_wcs: impl Fn(usize) -> bool) -> Vec<(usize, f64)> {
    let mut sizes = BTreeMap::new();
    frames.iter().for_each(|frame| *sizes.entry(frame.size()).or_insert(0) += 1);
    let commonest = sizes.into_iter().max_by_key(|&(size, count)| (count, size.area()));
    let mut fit: Vec<usize> = (0..frames.len())
        .filter(|&index| commonest.is_some_and(|(size, _)| size == frames[index].size()))
        .collect();

    let stars = |index: usize| {
        let measured = &frames[index].measured;
        if measured.seeing.is_some() { &measured.stars[..] } else { &[] }
    };
    let most = fit.iter().map(|&index| stars(index).len()).max().unwrap_or(0);
    let rank = (most / 4).min(TELLING_RANK);
    let merit = |index: usize| {
        let telling = stars(index).iter().skip(rank).take(rank + 1).map(|star| star.snr);
        stats::median(&mut Vec::from_iter(telling)).unwrap_or(0.0)
    };
    let serves = |&index: &usize| has_wcs(index) && (most == 0 || merit(index) > 0.0);
    if fit.iter().any(serves) {
        fit.retain(serves);
    }
    let mut ranked: Vec<(usize, f64)> = fit.into_iter().map(|i| (i, merit(i))).collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    ranked
}

/// The candidate with the best mix of merit and overlap with the others, from each frame's
/// transform to any one of them.
pub(super) fn most_central(
    frames: &[Frame],
    candidates: &[(usize, f64)],
    transforms: &[Option<Transform>],
) -> Option<usize> {
    let centre = |i: usize| transforms[i].as_ref()?.invert_point(frames[i].size().rect().centre());
    let centres: Vec<[f64; 2]> = (0..frames.len()).filter_map(centre).collect();
    let middle = |axis: usize| stats::median(&mut Vec::from_iter(centres.iter().map(|c| c[axis])));
    let middle = [middle(0)?, middle(1)?];
    let score = |&(index, merit): &(usize, f64)| {
        let (at, size) = (centre(index)?, frames[index].size());
        let overlap = |axis: usize, length: usize| {
            (1.0 - (at[axis] - middle[axis]).abs() / length as f64).max(0.0)
        };
        Some((
            index,
            merit * (overlap(0, size.width) * overlap(1, size.height)).powi(OVERLAP_POWER),
        ))
    };
    let best = |a: (usize, f64), b: (usize, f64)| if b.1 > a.1 { b } else { a };
    candidates.iter().filter_map(score).reduce(best).map(|(index, _)| index)
}
