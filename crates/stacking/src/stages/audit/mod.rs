//! Holds the finished stack to its claims: its FWHM, its noise, and its gain over simpler weights.
//!
//! A bounded sample of it is kept as its tiles pass, with the same pixels under other weights.

mod depth;
mod empty_sky;
mod frame_pairs;
mod patches;
mod pattern;
mod stars;

use depth::Depths;
use empty_sky::EmptySky;
pub(crate) use patches::Patches;
use patches::Plane;
use pattern::Excess;

use crate::shared_noise::SharedNoise;
use crate::{Error, Levels, Notices, Rule, Warp};

/// What the pixels of a stack show. A figure is None if it has too few stars, or too little sky.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Measured {
    /// Of its stars, in pixels, before integration over the pixel.
    pub fwhm: Option<f64>,
    /// The same in the mean with equal weights.
    pub equal_fwhm: Option<f64>,
    /// The rms of empty sky at the scale of a star, over what the variance predicts. Stars that
    /// are too faint to see count as noise.
    pub noise_ratio: Option<f64>,
    /// The S/N of its stars against that noise, over the same in the mean with equal weights.
    pub snr_gain: Option<f64>,
    /// The same over the mean that is weighted by exposure time.
    pub snr_gain_over_exposure: Option<f64>,
    /// The best rule of those that beat its weights, and their S/N over the rule's.
    pub(crate) better: Option<(Rule, f64)>,
}

/// Measures the `patches` of the stack of `warps`, and warns of a pattern in its noise.
pub(crate) fn measure(
    patches: Patches,
    warps: &[Warp],
    shared: SharedNoise,
    notices: &mut Notices,
) -> Result<Measured, Error> {
    let sample = patches.finish();
    let fwhm =
        |plane| stars::seeing(&sample.stars, plane, sample.sigma).map(|seeing| seeing.fwhm());
    let (fwhm, equal_fwhm) = (fwhm(Plane::Image), fwhm(Plane::Rule(Rule::Equal)));
    let has_noise = warps.iter().all(|warp| !warp.frame().is_noiseless);
    let correlation = Levels::of(warps, shared).noise_correlation;
    let Some(empty) = EmptySky::find(&sample, correlation).filter(|_| has_noise) else {
        return Ok(Measured { fwhm, equal_fwhm, ..Measured::default() });
    };
    let depths = Depths::of(&sample, &empty);
    let noise_ratio = empty.noise_ratio(Plane::Image);
    let excess = pattern::explain(empty, &sample, warps, shared)?;
    let is_confused = matches!(excess, Excess::OnSky);
    if let Excess::Pattern(notice) = excess {
        notices.warn(notice);
    }
    Ok(Measured {
        fwhm,
        equal_fwhm,
        noise_ratio,
        snr_gain: depths.gain_over(Rule::Equal),
        snr_gain_over_exposure: depths.gain_over(Rule::Exposure),
        better: depths.better_rule(is_confused),
    })
}
