//! What is made of frames that a program gives.

use std::path::{Path, PathBuf};

use fits_io::FitsFile;
use notices::Notice;

use crate::catalog::{self, Options, Search};
use crate::fault::make_folder;
use crate::frame::{Given, GivenFrame, measure_given};
use crate::masters::MasterCache;
use crate::report::{FrameReport, NoticeReport};
use crate::stack::{Job, Made, to_memory};
use crate::text::as_text;
use crate::{FileList, Plan, Progress, Settings};

/// Makes one stack of `frames`, as [`Plan::of_one_stack`] would of files. `input.frames` is ignored,
/// and `align.reference` may be the name of a frame that is held.
///
/// If it fails, the cause is followed by the frames that had been set aside by then.
pub fn stack(
    frames: &[GivenFrame],
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<Made, Vec<NoticeReport>> {
    let failure = |cause: Notice| vec![NoticeReport::error(&cause)];
    let plan = plan(frames, settings.clone()).map_err(failure)?;
    let settings = &plan.settings;
    let stack = match plan.stacks() {
        [stack] => stack,
        [] => return Err([&failure(Notice::NoReadableFiles), plan.notices()].concat()),
        several => {
            return Err(failure(Notice::BadSetting(format!(
                "input.hdu gives {} stacks, one for each detector; name one, or set \"together\"",
                several.len()
            ))));
        }
    };
    plan.save_headers();
    let mut made = to_memory(&Job {
        name: stack.name(),
        object: stack.object.as_deref(),
        inputs: stack.reopen(by_path(frames), settings).map_err(failure)?,
        output: stack.output(),
        needs_preview: false,
        settings,
        masters: &MasterCache::new(settings.calibration.masters.clone()),
        refcat: &plan.refcat,
        forced: None,
        progress,
    })?;
    // No log tells what the plan left out.
    plan.notices().iter().for_each(|notice| made.report.warn(notice.clone()));
    Ok(made)
}

fn plan(frames: &[GivenFrame], mut settings: Settings) -> Result<Plan, Notice> {
    if settings.output.rejection_masks {
        return Err(Notice::BadSetting(
            "output.rejection_masks: they are written as the stack is made, which a stack in memory \
             is not; leave it out, or run a settings file"
                .into(),
        ));
    }
    if settings.catalog.detect_in.is_some() {
        let remedy = "leave it out, and measure this one at the other's sources";
        return Err(Notice::BadSetting(format!(
            "catalog.detect_in needs several stacks; {remedy}"
        )));
    }
    let files = frames.iter().map(|own| own.file.clone());
    let (held, on_disk): (Vec<_>, Vec<_>) = files.partition(FitsFile::is_held);
    settings.input.frames = list(on_disk.iter());
    make_folder(
        settings.run.scratch.get_or_insert_with(std::env::temp_dir),
        Notice::ScratchUnusable,
    )?;
    Ok(Plan::with_held(settings, &held, Path::new("stack.fits"))?)
}

/// Measures each image of `frame` by itself, as [`measure_files`](crate::measure_files) does.
pub fn measure(
    frame: &GivenFrame,
    settings: &Settings,
    progress: &dyn Progress,
) -> Vec<FrameReport> {
    let path = frame.file.path().to_owned();
    let given = Given([(path.clone(), frame.clone())].into());
    let mut reports = measure_given(&[path], given, settings, progress);
    reports.iter_mut().for_each(|report| report.path = as_text(&report.path));
    reports
}

/// Opens the image in `file` as [`Search::open`] does, with the options of `[catalog]` once they
/// have been through `adjust`.
pub fn search(
    file: &FitsFile,
    settings: &Settings,
    adjust: impl FnOnce(&mut Options) -> Result<(), Notice>,
) -> Result<Search, catalog::Error> {
    let mut options = settings.catalog.options();
    adjust(&mut options)?;
    Search::of(file, &options, settings)
}

/// Each file that a path stands for has the planes that came with that path.
fn by_path(frames: &[GivenFrame]) -> Given {
    let paths = |own: &FitsFile| match own.is_held() {
        true => vec![own.path().to_owned()],
        // The plan has told of an entry that matches nothing.
        false => list([own].into_iter()).expand().unwrap_or_default(),
    };
    let entries = |own: &GivenFrame| {
        Vec::from_iter(paths(&own.file).into_iter().map(|path| (path, own.clone())))
    };
    Given(frames.iter().flat_map(entries).collect())
}

fn list<'a>(files: impl Iterator<Item = &'a FitsFile>) -> FileList {
    FileList::new(files.map(|own| PathBuf::from(own.path())).collect(), Path::new(""))
}
