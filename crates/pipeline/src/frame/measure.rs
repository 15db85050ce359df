//! Has each chip's masters made, and has `stacking` measure it.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::OnceLock;

use notices::Notice;
use rayon::prelude::*;
use stacking::{ExposureId, Frame, Notices, Progress, Silent};

use super::given::Given;
use super::inputs::Inputs;
use super::mask::Masks;
use super::{exposure, report, variance};
use crate::chip::Chip;
use crate::fault::Fault;
use crate::library::{Library, Setup};
use crate::masters::{CalibrationSteps, MasterCache, hold};
use crate::plan::Companions;
use crate::report::FrameReport;
use crate::resources::Resources;
use crate::{Settings, datasums, head_file};

/// The frames that could be measured.
pub(crate) struct Measured {
    pub frames: Vec<Frame>,
    /// The calibration of each, by the index of its id.
    pub steps: BTreeMap<usize, CalibrationSteps>,
}

/// Measures the images of `inputs` in parallel, and sets aside those that cannot be.
pub(crate) fn measure(
    inputs: &Inputs,
    masters: &MasterCache,
    resources: &mut Resources<'_>,
    notices: &mut Notices,
) -> Result<Measured, Fault> {
    resources.check_memory(&inputs.chips)?;
    // Making a master takes the whole pool and all the memory, so these come first.
    let steps = inputs.chips.iter().zip(&inputs.choices).zip(&resources.too_large).map(
        |((chip, choice), too_large)| {
            too_large.clone().map_or_else(|| masters.steps(chip, choice, resources), Err)
        },
    );
    let mut steps: Vec<Result<CalibrationSteps, Notice>> = steps.collect();
    let held = hold(steps.iter_mut().flatten(), resources.context.spare_bytes())?;
    resources.context = resources.context.reserving(held);
    let resources = &*resources;
    let masks = Masks::open(resources)?;

    let readers = Vec::from_iter(inputs.chips.iter().map(|_| OnceLock::new()));
    let has_head = |chip: &Chip| head_file::beside(chip.path()).exists();
    let has_heads = inputs.chips.iter().any(has_head);
    let open = |id: ExposureId| {
        let (chip, steps) = (&inputs.chips[id.index()], steps[id.index()].as_ref());
        let (steps, own) = (steps.map_err(Notice::clone)?, resources.readers(chip)?);
        let own: &Vec<_> = readers[id.index()].get_or_init(|| own);
        let beside = inputs.planes[id.index()].as_deref();
        let detector = inputs.detectors.get(id.index()).cloned().flatten();
        let given = inputs.given.at(chip.path());
        let mask = masks.of(chip, steps.readout.kept, given);
        let mut exposure = exposure::open(id, (chip, own), steps, mask, resources.settings)?;
        exposure.notices.extend((has_heads && !has_head(chip)).then_some(Notice::HeadFileMissing));
        exposure.detector.name = detector.filter(|_| resources.settings.input.together);
        let plane = given.and_then(|own| own.variance.as_ref());
        variance::add(&mut exposure, (chip, steps.readout.kept), (plane, beside), resources)?;
        Ok::<_, Fault>(exposure)
    };
    let queue = inputs.ids().take(inputs.chips.len()).collect();
    let outcomes = stacking::measure(queue, open, &resources.context)?;
    // A full scratch disk is no fault of the frames that came too late for it.
    if let Some(fault) = resources.scratch.fault() {
        return Err(Notice::ScratchUnusable(format!("frames {fault}")).into());
    }

    let mut frames = Vec::new();
    let sums = datasums::check(&Vec::from_iter(
        readers.iter().map(|own| own.get().map_or(&[][..], Vec::as_slice)),
    ));
    for ((id, outcome), sum) in inputs.ids().zip(outcomes).zip(sums) {
        // Damage is the cause of whatever else is wrong with a frame.
        match (sum, outcome.map_err(|fault| fault.about(inputs.path(&id)))) {
            (Err(reason), _) | (_, Err(reason)) => notices.refuse(id, reason),
            (Ok(warning), Ok(mut frame)) => {
                warning.into_iter().for_each(|warning| frame.warn(warning));
                frames.push(frame);
            }
        }
    }
    let steps = steps.into_iter().enumerate().filter_map(|(i, steps)| Some((i, steps.ok()?)));
    Ok(Measured { frames, steps: steps.collect() })
}

/// Measures each image of `files` by itself. One that cannot be measured has a `reason`.
pub fn measure_files(files: &[PathBuf], settings: &Settings) -> Vec<FrameReport> {
    measure_given(files, Given::default(), settings, &Silent)
}

/// The same where some of the `files` are `given`.
pub(crate) fn measure_given(
    files: &[PathBuf],
    given: Given,
    settings: &Settings,
    progress: &dyn Progress,
) -> Vec<FrameReport> {
    let open =
        |path: &PathBuf| Chip::open(&given.file(path), &settings.input.hdu, &settings.calibration);
    let opened: Vec<_> = files.par_iter().map(open).collect();
    let chips = Vec::from_iter(opened.iter().flatten().flatten().cloned());
    let library = Library::of(settings);
    let choose = |chip| {
        library.as_ref().map_err(Notice::clone)?.for_light(&Setup::of_light(chip, settings)?)
    };
    let choices = chips.iter().map(choose).collect();
    let companions = Companions::of(files, &settings.input.variance);
    let planes =
        chips.iter().map(|chip| companions.plane_of(chip.path()).map(PathBuf::from)).collect();
    let inputs = Inputs { chips, choices, planes, given, ..Inputs::default() };
    let mut reports = measure_alone(&inputs, settings, progress).into_values();
    let of_file = |(path, opened): (&PathBuf, Result<Vec<_>, fits_io::Error>)| match opened {
        Ok(chips) => reports.by_ref().take(chips.len()).collect(),
        Err(error) => {
            let unopened = FrameReport { path: path.clone(), ..FrameReport::default() };
            vec![unopened.with_reason(&error.cause_notice())]
        }
    };
    files.iter().zip(opened).flat_map(of_file).collect()
}

/// A report for each image, by the index of its id.
fn measure_alone(
    inputs: &Inputs,
    settings: &Settings,
    progress: &dyn Progress,
) -> BTreeMap<usize, FrameReport> {
    let (folder, mut notices) = (std::env::temp_dir(), Notices::default());
    let mut resources = Resources::new(settings, &inputs.chips, &folder, progress);
    let measured = measure(inputs, &MasterCache::new(None), &mut resources, &mut notices)
        .map_err(Notice::from);
    let frames = measured.map(|measured| measured.frames).unwrap_or_else(|cause| {
        inputs.ids().for_each(|id| notices.refuse(id, cause.clone()));
        Vec::new()
    });
    let used = frames.iter().map(|f| (f.exposure().id.index(), report::of_frame(inputs, f)));
    let set_aside = notices.frames_set_aside().iter();
    used.chain(set_aside.map(|f| (f.id.index(), report::of_set_aside(inputs, f)))).collect()
}
