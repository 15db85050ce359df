//! Signs that the masters do not suit a light frame, though they match it.
//!
//! A level that comes off twice, or not at all, leaves the stars alone and prints the flat's
//! pattern on the sky.

use fits_io::is_same_unit;
use pixels::SourceError;

use super::shelf::Entry;
use super::{Master, Recipe};

/// The unit of a frame that states none.
pub(super) const ADU: &str = "adu";
/// A bias level under this many ADU has been taken off; one over the next has not.
const NO_LEVEL: f64 = 2.0;
const LEVEL: f64 = 20.0;
/// Dark current grows by a third over this many degrees.
const WARMER: f64 = 2.5;

/// Adds warnings to `recipe`, or says why it cannot be right.
pub(super) fn check(recipe: &mut Recipe, light: &Entry) -> Result<(), SourceError> {
    let dark = recipe.dark.as_ref().map(|(dark, _)| &**dark);
    let bias = recipe.bias.as_deref();
    check_units(recipe, light)?;
    let applied = light.metadata.applied;
    let level_is_off = recipe.readout.overscan.is_some() || applied.overscan || applied.bias;
    // The master through which the bias level would come off.
    let holder = bias.or(dark.filter(|dark| dark.holds_bias));
    let holder = holder.filter(|master| !master.is_overscanned);
    let mut notes = Vec::new();
    if let Some(master) = holder.filter(|master| level_is_off && master.levels.mean() > LEVEL) {
        return Err(format!(
            "{} still holds the bias level, which the overscan takes off too; give it with its \
             overscan, or turn calibration.overscan off",
            master.label
        )
        .into());
    }
    let is_in_adu = light.metadata.unit.as_deref().is_none_or(|unit| is_same_unit(unit, ADU));
    if !is_in_adu && bias.into_iter().chain(dark).any(|master| master.unit.is_none()) {
        notes.push(
            "it is not in ADU, and the bias or dark has no BUNIT; check that their units agree",
        );
    }
    let keeps_level = !level_is_off && holder.is_none_or(|master| master.levels.mean() < NO_LEVEL);
    let is_raw = light.image.is_integer() || bias.or(dark).is_some();
    if keeps_level && is_raw && recipe.masters().next().is_some() && !applied.dark {
        notes.push("nothing takes the bias level off; set calibration.overscan, or give a bias that holds it");
    }
    if let Some((bias, dark)) = bias.zip(dark)
        && dark.levels.mean() < -(0.05 * bias.levels.mean()).max(LEVEL)
    {
        notes.push(
            "the dark lies below the bias; if its bias is off already, give it the card ZEROCOR",
        );
    }
    let temperatures = dark.and_then(|dark| dark.temperature).zip(light.temperature());
    if temperatures.is_some_and(|(dark, own)| (dark - own).abs() > WARMER) {
        notes
            .push("the dark was taken at another CCD-TEMP, so it takes off too much or too little");
    }
    recipe.notes.extend(notes.into_iter().map(String::from));
    Ok(())
}

/// Refuses a bias or a dark that states another unit than that of `frame`.
pub(super) fn check_units(recipe: &Recipe, frame: &Entry) -> Result<(), SourceError> {
    let own = frame.metadata.unit.as_deref().unwrap_or(ADU);
    for Master { label, unit, .. } in
        recipe.bias.iter().chain(recipe.dark.iter().map(|dark| &dark.0)).map(|master| &**master)
    {
        if let Some(theirs) = unit.as_deref().filter(|theirs| !is_same_unit(theirs, own)) {
            return Err(
                format!("it is in {own} and {label} in {theirs}; give a master in {own}").into()
            );
        }
    }
    Ok(())
}
