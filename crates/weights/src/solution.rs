//! From frames to weights, and from weights to their S/N.

use crate::model::{Model, canonical_order, validate};
use crate::objectives::{definition, rules};
use crate::scorer::{Score, Scorer};
use crate::search::{Candidate, maximise};
use crate::{Error, Frame, Options};

/// An objective's weights, in the order of the frames, and what they achieve.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// `u`, for frames on one flux scale. They sum to 1.
    pub weights: Vec<f64>,
    /// The paper's `w`, for frames as observed. They sum to 1.
    pub raw_weights: Vec<f64>,
    /// As [`Score::snr`].
    pub snr: f64,
    /// As [`Score::fwhm`].
    pub fwhm: f64,
    /// As [`Score::radius`].
    pub radius: Option<f64>,
    /// What the plain mean of the frames on one flux scale achieves.
    pub equal: Score,
}

/// The weights that `options.objective` gives to the frames.
///
/// Identical frames get identical weights, and the order of the frames changes no bit of them.
pub fn optimise(frames: &[Frame], options: &Options) -> Result<Solution, Error> {
    validate(frames, options)?;
    let mut order: Vec<usize> = (0..frames.len()).collect();
    order.sort_by(|&a, &b| canonical_order(&frames[a], &frames[b]));
    let groups: Vec<&[usize]> = order.chunk_by(|&a, &b| frames[a] == frames[b]).collect();
    let model = Model::new(frames, &groups, options);
    let scorer = Scorer::new(&model);
    let best = match definition(options.objective) {
        (_, Some(rule)) => Candidate::new(&scorer, rule(&model)),
        (_, None) => maximise(&scorer)?,
    };

    let mut weights = vec![0.0; frames.len()];
    for (group, u) in groups.iter().zip(&best.u) {
        group.iter().for_each(|&frame| weights[frame] = u / group.len() as f64);
    }
    let raw = |frame: usize| weights[frame] / frames[frame].flux;
    let raw_total: f64 = order.iter().copied().map(raw).sum();
    let raw_weights = (0..frames.len()).map(|frame| raw(frame) / raw_total).collect();
    let Score { snr, fwhm, radius } = best.score;
    let equal = Candidate::new(&scorer, rules::equal(&model)).score;
    Ok(Solution { weights, raw_weights, snr, fwhm, radius, equal })
}

/// What any `weights` of the kind `u` achieve. They may be zero, and need not sum to 1.
pub fn score(frames: &[Frame], options: &Options, weights: &[f64]) -> Result<Score, Error> {
    validate(frames, options)?;
    let greatest = weights.iter().copied().fold(0.0, f64::max);
    let all_valid = weights.iter().all(|weight| weight.is_finite() && *weight >= 0.0);
    if weights.len() != frames.len() || !all_valid || greatest == 0.0 {
        return Err(Error::BadWeights);
    }
    let mut order: Vec<usize> = (0..frames.len()).collect();
    order.sort_by(|&a, &b| {
        canonical_order(&frames[a], &frames[b]).then(weights[a].total_cmp(&weights[b]))
    });
    let model = Model::new(frames, &order.chunks(1).collect::<Vec<_>>(), options);
    let u = order.iter().map(|&frame| weights[frame] / greatest).collect();
    Ok(Candidate::new(&Scorer::new(&model), u).score)
}
