//! Signs that the masters do not suit a light frame, though their headers match it.
//!
//! A bias level that comes off twice, or not at all, leaves the stars alone and prints the flat's
//! pattern on the sky.

use fits_io::is_same_unit;
use notices::Notice;

use super::frame_info::FrameInfo;
use super::master::{ADU, LabelledMaster};
use super::steps::CalibrationSteps;

/// A master whose level is under this has lost the bias level: what is left is rounding and drift.
const MAX_RESIDUAL_LEVEL_ADU: f64 = 2.0;
/// One whose level is over this still holds it: cameras set it well clear of their read noise.
const MIN_BIAS_LEVEL_ADU: f64 = 20.0;
/// The bias level may drift by this share between the biases and the darks.
const BIAS_DRIFT_SHARE: f64 = 0.05;
/// Dark current grows by a third over this many degrees Celsius.
const MAX_TEMPERATURE_DIFFERENCE_C: f64 = 2.5;

/// Warnings about `steps`, or why they cannot be right for `light`.
pub(super) fn suitability(
    steps: &CalibrationSteps,
    light: &FrameInfo,
) -> Result<Vec<Notice>, Notice> {
    units(steps, light)?;
    let (bias, dark) = (steps.bias.as_deref(), steps.dark.as_ref().map(|(dark, _)| &**dark));
    let level = |own: &LabelledMaster| own.master.level();
    let applied = light.metadata.applied;
    let level_is_off = steps.readout.overscan.is_some() || applied.overscan || applied.bias;
    // The master through which the bias level would come off.
    let holder = bias.or(dark.filter(|dark| dark.holds_bias)).filter(|own| !own.is_overscanned);
    if let Some(own) = holder.filter(|own| level_is_off && level(own) > MIN_BIAS_LEVEL_ADU) {
        return Err(Notice::BiasSubtractedTwice { master: own.label.clone() });
    }

    let mut notices = Vec::new();
    let is_in_adu = light.metadata.unit.as_deref().is_none_or(|unit| is_same_unit(unit, ADU));
    if !is_in_adu && steps.subtracted().any(|own| own.unit.is_none()) {
        notices.push(Notice::MasterUnitUnknown);
    }
    let keeps_level = !level_is_off && holder.is_none_or(|own| level(own) < MAX_RESIDUAL_LEVEL_ADU);
    let is_raw = light.image.is_integer() || bias.or(dark).is_some();
    if keeps_level && is_raw && steps.masters().next().is_some() && !applied.dark {
        notices.push(Notice::BiasNotSubtracted);
    }
    if let Some((bias, dark)) = bias.zip(dark)
        && level(dark) < -(BIAS_DRIFT_SHARE * level(bias)).max(MIN_BIAS_LEVEL_ADU)
    {
        notices.push(Notice::DarkBelowBias);
    }
    let temperatures = dark.and_then(|dark| dark.temperature).zip(light.metadata.temperature);
    if temperatures.is_some_and(|(dark, own)| (dark - own).abs() > MAX_TEMPERATURE_DIFFERENCE_C) {
        notices.push(Notice::DarkTemperatureDiffers);
    }
    Ok(notices)
}

/// Refuses a bias or a dark that states another unit than that of `frame`.
pub(super) fn units(steps: &CalibrationSteps, frame: &FrameInfo) -> Result<(), Notice> {
    let own = frame.metadata.unit.as_deref().unwrap_or(ADU);
    for LabelledMaster { label, unit, .. } in steps.subtracted() {
        if let Some(master_unit) = unit.clone().filter(|theirs| !is_same_unit(theirs, own)) {
            let (unit, master) = (own.to_owned(), label.clone());
            return Err(Notice::MasterUnitDiffers { unit, master, master_unit });
        }
    }
    Ok(())
}
