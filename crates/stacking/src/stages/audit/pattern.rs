//! Says what makes a stack's sky rougher than its variance predicts.
//!
//! Unresolved stars and nebulae do too. They are the same in every frame at one place on the sky,
//! so they cancel between two halves of the frames, and do not recur at one pixel of the detector.

use notices::Notice;
use pixels::SourceError;

use super::empty_sky::EmptySky;
use super::frame_pairs;
use super::patches::{Plane, SPLITS, Sample};
use crate::Warp;
use crate::shared_noise::SharedNoise;

/// Noise under this many times the prediction, and this many errors more, needs no explaining.
const MAX_NOISE_RATIO: f64 = 1.15;
const NOISE_RATIO_ERRORS: f64 = 3.0;
/// A cause is named if it accounts for this share of the excess variance. Unlike seeing in the two
/// halves leaves a third as much of a crowd of stars.
const MIN_EXPLAINED_SHARE: f64 = 0.15;
/// A smooth pattern is fixed if frames have this share of it in common at one place on the
/// detector.
const MIN_COMMON_SHARE: f64 = 0.3;
/// A smaller correlation between the pixels of two frames may be chance.
const MIN_PIXEL_CORRELATION: f64 = 0.02;

/// What the stack's sky has beyond its predicted noise.
pub(super) enum Excess {
    None,
    /// Stars and nebulae, as far as can be told.
    OnSky,
    Pattern(Notice),
}

pub(super) fn explain(
    empty: EmptySky<'_>,
    sample: &Sample,
    warps: &[Warp],
    shared: SharedNoise,
) -> Result<Excess, SourceError> {
    let Some(ratio) = excess_ratio(&empty) else { return Ok(Excess::None) };
    // Stars that are out of register do not cancel between frames.
    if warps.iter().any(Warp::is_out_of_register) {
        return Ok(Excess::OnSky);
    }
    // A pattern covers the detector, and a galaxy only a part of it.
    let quiet = empty.quietest();
    let Some(least) = excess_ratio(&quiet) else { return Ok(Excess::OnSky) };
    let explains = |variance: f64| {
        variance - 1.0
            > (MIN_EXPLAINED_SHARE * (least * least - 1.0)).max(MAX_NOISE_RATIO.powi(2) - 1.0)
    };

    let (pixels, blocks) = frame_pairs::compare(warps)?;
    let correlation = pixels.moments().map_or(0.0, |(variance, covariance)| covariance / variance);
    let piled_up = || SharedNoise::with_shares(warps, |_| correlation.sqrt()).star / shared.star;
    if correlation > MIN_PIXEL_CORRELATION && explains(piled_up()) {
        return Ok(Excess::Pattern(Notice::WarmPixels { ratio }));
    }
    // The masters' noise is in the variance, and mostly cancels between the halves.
    let between = |half: Plane| {
        Some(quiet.noise_ratio(half)?.powi(2) * shared.star / sample.relative_variance(half))
    };
    let between = (0..SPLITS).map(Plane::Half).filter_map(between).fold(0.0, f64::max);
    let is_fixed = blocks.moments().is_some_and(|(variance, covariance)| {
        covariance > MIN_COMMON_SHARE * (variance - 1.0).max(0.0)
    });
    let notice =
        if is_fixed { Notice::FixedPattern { ratio } } else { Notice::ChangingPattern { ratio } };
    Ok(if explains(between) { Excess::Pattern(notice) } else { Excess::OnSky })
}

/// The noise of the stack over that predicted, if it is too high.
fn excess_ratio(sky: &EmptySky<'_>) -> Option<f64> {
    let limit = MAX_NOISE_RATIO + NOISE_RATIO_ERRORS / (2.0 * sky.samples()).sqrt();
    sky.noise_ratio(Plane::Image).filter(|&ratio| ratio > limit)
}
