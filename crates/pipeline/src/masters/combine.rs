//! Has one master made from its frames.

use std::sync::Arc;

use calibrate::{Master, MasterKind, disagreeing, master_stacker};
use coadd::Stacker;
use fits_io::is_same_unit;
use notices::Notice;

use super::master::{LabelledMaster, label};
use super::prepared::{Pixels, PreparedFrame};
use super::publish::{self, NOISE_CARD, Published, Room};
use crate::fault::Fault;
use crate::library::Recipe;
use crate::resources::Resources;
use crate::store::Stored;
use crate::values::ADU;

/// The `frames` that agree with the rest. Each of the others adds to the `faults`.
pub(super) fn screened(
    kind: MasterKind,
    frames: Vec<PreparedFrame>,
    faults: &mut Vec<Notice>,
) -> Result<Vec<PreparedFrame>, Fault> {
    check_alike(kind, &frames)?;
    let verdicts = disagreeing(kind, frames.iter().map(|frame| &frame.pixels))?;
    let (odd, usual): (Vec<_>, Vec<_>) = frames.into_iter().zip(verdicts).partition(|own| own.1);
    faults.extend(odd.iter().map(|(frame, _)| {
        let path = frame.info.chip.path().display();
        Notice::BadCalibrationFrame(format!(
            "{path}: its level or its shape is far from that of the others, as from a light leak"
        ))
    }));
    match faults.last().filter(|_| usual.is_empty()) {
        Some(cause) => Err(cause.clone().into()),
        None => Ok(usual.into_iter().map(|(frame, _)| frame).collect()),
    }
}

/// The master of `frames`, with the `notices` so far. If there are several, it is also published.
pub(super) fn master(
    recipe: &Recipe,
    frames: Vec<PreparedFrame>,
    mut notices: Vec<Notice>,
    (room, published): (Room<'_>, Option<Published<'_>>),
    resources: &Resources<'_>,
) -> Result<LabelledMaster, Fault> {
    let (kind, first, count) = (recipe.kind, &frames[0], frames.len());
    let (holds_bias, is_overscanned) = (first.holds_bias, first.is_overscanned());
    let is_raw_flat = kind == MasterKind::Flat && (count > 1 || !first.info.is_processed());
    if is_raw_flat && holds_bias && !is_overscanned {
        notices.push(Notice::FlatsHoldBias);
    }
    for notice in frames.iter().flat_map(|frame| frame.notices.iter().chain(&frame.steps.notices)) {
        let notice = notice.reworded(format!("the {}: {notice}", kind.name()));
        if !notices.contains(&notice) {
            notices.push(notice);
        }
    }
    let was_unit_range = first.notices.contains(&Notice::UnitRange);
    let header = publish::header(recipe, first, count);
    let (is_rate, exposure) = (first.info.metadata.is_rate, first.info.exposure);
    let image = first.info.chip.image().clone();
    // A lone raw flat has no other to be compared with, but its photons tell its noise.
    let electrons =
        first.pixels.level() * first.info.metadata.gain.as_ref().map_or(1.0, |gain| gain.value);
    let lone_noise = if is_raw_flat { electrons.sqrt().recip() } else { 0.0 };

    let pixels = Vec::from_iter(frames.into_iter().map(|frame| frame.pixels));
    let (master, label) = match <[Pixels; 1]>::try_from(pixels) {
        Ok([only]) => {
            let noise = image.header().number(NOISE_CARD).unwrap_or(lone_noise);
            let name = image.path().file_name().unwrap_or_default().display().to_string();
            (Master::new(kind, only.into_pixels(), noise)?, name)
        }
        Err(several) => {
            let (stored, noise) = combine(kind, &several, room, resources)?;
            // It is masked and normalised where it lies, and not at every read.
            stored.copy_from(Master::new(kind, stored.clone(), noise)?.pixels())?;
            (Master::ready(stored, noise)?, label(&recipe.name, count))
        }
    };
    let (unit, temperature) = (header.text("BUNIT"), recipe.temperature);
    let master = LabelledMaster {
        master,
        label,
        holds_bias,
        is_overscanned,
        was_unit_range,
        unit,
        is_rate,
        exposure,
        temperature,
        notices,
    };
    if let Some(published) = published.filter(|_| count > 1) {
        published.write(&master, header)?;
    }
    Ok(master)
}

/// Refuses frames whose mean would be neither one thing nor the other.
fn check_alike(kind: MasterKind, frames: &[PreparedFrame]) -> Result<(), Notice> {
    let refuse = |cause| Err(Notice::BadCalibrationFrame(format!("{cause}; give one kind")));
    if frames.iter().any(|other| other.holds_bias != frames[0].holds_bias) {
        return refuse("some frames have their bias off and some do not".to_owned());
    }
    // Each flat is divided by its own level, which takes its unit away.
    if kind == MasterKind::Flat {
        return Ok(());
    }
    let mut units = frames.iter().map(|frame| frame.info.metadata.unit.as_deref().unwrap_or(ADU));
    let first = units.next().unwrap_or(ADU);
    match units.find(|other| !is_same_unit(other, first)) {
        Some(other) => refuse(format!("some frames are in {first} and some in {other}")),
        None => Ok(()),
    }
}

/// The stack of `frames` in scratch space, and the rms of its random error.
fn combine(
    kind: MasterKind,
    frames: &[Pixels],
    room: Room<'_>,
    resources: &Resources<'_>,
) -> Result<(Arc<Stored>, f64), Fault> {
    if frames.len() > Stacker::MOST_FRAMES {
        let message = format!("at most {} frames can be combined", Stacker::MOST_FRAMES);
        return Err(Notice::BadCalibrationFrame(message).into());
    }
    let (stacker, noise) = master_stacker(kind, frames)?;
    let stored = room()?;
    resources.context.combine(&format!("master {}", kind.name()), stacker, &[], &[&stored])?;
    // So few digits come back from a header card as they went in.
    Ok((Arc::new(stored), format!("{noise:.6e}").parse().unwrap_or(noise)))
}
