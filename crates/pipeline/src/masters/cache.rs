//! Gives a frame the masters of its choice, and makes each when it is first needed.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use calibrate::MasterKind::{self, Bias, Dark, Flat};
use notices::Notice;
use pixels::Size;
use rayon::prelude::*;

use super::master::LabelledMaster;
use super::prepared::PreparedFrame;
use super::publish::Published;
use super::steps::CalibrationSteps;
use super::{checks, combine, dark_scale};
use crate::chip::{Chip, FrameInfo, Readout};
use crate::datasums;
use crate::fault::Fault;
use crate::library::{Choice, Cut, Ingredient, Recipe};
use crate::resources::Resources;
use crate::store::{Store, Stored};
use crate::values::{ADU, Origin, Values};

type Made = Result<Arc<LabelledMaster>, Notice>;

/// The masters that have been made so far. Stacks that are made side by side do not share one.
pub(crate) struct MasterCache {
    /// Where combined masters are written, and looked for.
    folder: Option<PathBuf>,
    store: OnceLock<Store>,
    /// By the digest of the recipe.
    made: Mutex<HashMap<(u64, Cut), Made>>,
}

impl MasterCache {
    /// Without a `folder` it leaves no file behind.
    pub fn new(folder: Option<PathBuf>) -> Self {
        Self { folder, store: OnceLock::new(), made: Mutex::default() }
    }

    /// The calibration of a light frame.
    pub fn steps(
        &self,
        chip: &Chip,
        choice: &Result<Choice, Notice>,
        resources: &Resources<'_>,
    ) -> Result<CalibrationSteps, Notice> {
        let settings = &resources.settings.calibration;
        let light = FrameInfo::of_light(chip, &resources.settings.input)?;
        let readout = chip.readout(light.metadata.applied, settings)?;
        let mut steps = CalibrationSteps::new(readout, &light, settings)?;
        let choice = choice.as_ref().map_err(Notice::clone)?;
        self.add_masters(&mut steps, (&light, choice), None, resources)?;
        steps.even_gains(&light, &resources.settings.input)?;
        let skipped = checks::skipped(&steps, &light, settings);
        let warnings = checks::suitability(&steps, &light)?;
        let inherited = Vec::from_iter(steps.masters().flat_map(|own| own.notices.clone()));
        steps.notices.extend(skipped.into_iter().chain(warnings).chain(inherited));
        Ok(steps)
    }

    /// `purpose` is the kind of master that `frame` goes into, and None for a light.
    fn add_masters(
        &self,
        steps: &mut CalibrationSteps,
        (frame, choice): (&FrameInfo, &Choice),
        purpose: Option<MasterKind>,
        resources: &Resources<'_>,
    ) -> Result<(), Notice> {
        for pick in &choice.picks {
            let master = self.master(&pick.recipe, pick.cut, resources)?;
            match pick.recipe.kind {
                Bias => steps.bias = Some(master),
                Dark => match dark_scale::of(frame, &master) {
                    Ok(scale) => steps.dark = Some((master, scale)),
                    // Flats are short, and hold next to no dark current.
                    Err(_) if purpose == Some(Flat) => {}
                    Err(cause) => return Err(cause),
                },
                Flat => steps.flat = Some(master),
                _ => steps.fringe = Some(master),
            }
        }
        steps.notices.extend(choice.notices.iter().cloned());
        Ok(())
    }

    /// The `cut` of a master, or why it could not be made when it was first needed.
    fn master(&self, recipe: &Recipe, cut: Cut, resources: &Resources<'_>) -> Made {
        let made = || self.made.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(master) = made().get(&(recipe.digest, cut)) {
            return master.clone();
        }
        let master = match Cut::whole(cut.size) {
            whole if whole != cut => self.master(recipe, whole, resources)?.cut(cut),
            _ => self.make(recipe, cut.size, resources),
        };
        let master = master.map(Arc::new).map_err(|fault| {
            let cause = Notice::from(fault);
            cause.reworded(format!("no master {}: {cause}", recipe.kind.name()))
        });
        made().insert((recipe.digest, cut), master.clone());
        master
    }

    fn make(
        &self,
        recipe: &Recipe,
        size: Size,
        resources: &Resources<'_>,
    ) -> Result<LabelledMaster, Fault> {
        let folder = self.folder.as_deref().filter(|_| recipe.frames.len() > 1);
        let published =
            folder.map(|folder| Published::new(folder, recipe, size, resources.settings));
        let room = || self.room(size, resources);
        if let Some(master) = published.as_ref().and_then(|own| own.read(&room, resources)) {
            return Ok(master);
        }
        let (frames, mut faults) = self.prepare_all(recipe, size, resources)?;
        let frames = combine::screened(recipe.kind, frames, &mut faults)?;
        let left_out = recipe.faults.iter().cloned().chain(faults.iter().map(Notice::to_string));
        let notices =
            left_out.map(|cause| Notice::LeftOutOfMaster { kind: recipe.kind.name(), cause });
        combine::master(recipe, frames, notices.collect(), (&room, published), resources)
    }

    fn room(&self, size: Size, resources: &Resources<'_>) -> Result<Stored, Notice> {
        if let Some(store) = self.store.get() {
            return Ok(store.image(size));
        }
        let store = Store::create(resources.scratch_folder)?;
        Ok(self.store.get_or_init(|| store).image(size))
    }

    /// The frames of `recipe` that can be used, of which there must be one, and why the rest cannot.
    fn prepare_all(
        &self,
        recipe: &Recipe,
        size: Size,
        resources: &Resources<'_>,
    ) -> Result<(Vec<PreparedFrame>, Vec<Notice>), Notice> {
        let settings = resources.settings;
        let reopen = |own: &Ingredient| {
            Chip::reopen(
                &fits_io::FitsFile::at(&own.path),
                &own.hdus,
                own.stamp,
                &settings.calibration,
            )
        };
        let chips: Vec<_> = recipe.frames.par_iter().map(reopen).collect();
        let read = |chip: Result<Chip, Notice>| {
            let info = FrameInfo::of_calibration(chip?, &settings.input);
            Ok::<_, Fault>((resources.readers(&info.chip)?, info))
        };
        let opened = Vec::from_iter(chips.into_iter().map(read));
        let readers = opened.iter().map(|own| own.as_ref().map_or(&[][..], |(readers, _)| readers));
        let sums = datasums::check(&Vec::from_iter(readers));

        let (mut prepared, mut faults) = (Vec::new(), Vec::new());
        for ((ingredient, opened), sum) in recipe.frames.iter().zip(opened).zip(sums) {
            let outcome = opened.and_then(|(readers, info)| {
                // Cameras spell the unit in capitals, and Siril and PixInsight leave their card.
                let is_astropy = info.metadata.unit.as_deref() == Some(ADU);
                let origin = if is_astropy { Origin::Astropy } else { Origin::Unknown };
                let mut values =
                    info.chip.values(&info.metadata, &readers, origin, &settings.calibration)?;
                values.notices.extend(sum?);
                self.prepare(recipe, (info, values), &ingredient.choice, size, resources)
            });
            match outcome {
                Ok(frame) => prepared.push(frame),
                Err(Fault::File(error)) => faults.push(error.into()),
                Err(Fault::Notice(cause)) => {
                    faults.push(cause.reworded(format!("{}: {cause}", ingredient.path.display())));
                }
            }
        }
        match faults.last().filter(|_| prepared.is_empty()) {
            Some(cause) => Err(cause.clone()),
            None => Ok((prepared, faults)),
        }
    }

    /// Calibrates `frame` for a master of `size`. If it is alone, it may be a master already.
    fn prepare(
        &self,
        recipe: &Recipe,
        (frame, values): (FrameInfo, Values),
        choice: &Result<Choice, Notice>,
        size: Size,
        resources: &Resources<'_>,
    ) -> Result<PreparedFrame, Fault> {
        let (kind, is_alone) = (recipe.kind, recipe.frames.len() == 1);
        let settings = &resources.settings.calibration;
        let readout = match frame.chip.readout(frame.metadata.applied, settings) {
            Ok(readout) if readout.kept.size() == size => readout,
            // A ready master has lost its overscan, and often the cards that say so.
            _ if is_alone && frame.chip.size() == size => Readout::whole(size),
            Ok(readout) => {
                let message = format!("it trims to {}, not {size}", readout.kept.size());
                return Err(Notice::MasterUnsuited(message).into());
            }
            Err(cause) => return Err(cause.into()),
        };
        let is_ready = kind == MasterKind::Fringe || is_alone && frame.is_processed();
        let mut steps = match kind == Bias || is_ready {
            true => CalibrationSteps::uncorrected(readout),
            false => CalibrationSteps::new(readout, &frame, settings)?,
        };
        if is_ready && !matches!(kind, Bias | Dark) {
            steps.readout.overscan = None;
        }
        let choice = choice.as_ref().map_err(Notice::clone)?;
        self.add_masters(&mut steps, (&frame, choice), Some(kind), resources)?;
        if frame.metadata.unit.is_some() {
            checks::units(&steps, &frame)?;
        }
        PreparedFrame::new(kind, (frame, values), steps, is_alone, &resources.settings.input)
    }
}
