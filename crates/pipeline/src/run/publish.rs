//! Puts a finished stack's files in their places.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use coadd::fits::Layout;
use fits_io::{Image, Kind, Metadata, Staged};
use notices::Notice;

use super::record::{Made, Record, digest};
use crate::html_report::{Picture, stack_page};
use crate::product::{family, holds_kept_image, is_ours, is_product, optional_files};
use crate::report::{NoticeReport, Report};
use crate::stack::Products;
use crate::stamp::{FileId, Stamp};
use crate::{Plan, PlannedStack, Summary};

/// Refuses a `stack` whose files would replace a `protected` input, a raw frame or a master.
pub(crate) fn check_places(
    stack: &Path,
    layout: Layout,
    protected: &HashSet<FileId>,
) -> Result<(), Notice> {
    let is_input = |path: &PathBuf| FileId::of(path).is_some_and(|id| protected.contains(&id));
    if let Some(path) = family(stack).into_iter().find(is_input) {
        return Err(overwrites_input(&path));
    }
    // `coadd stack -o *.fits` names the first frame as the output.
    let is_no_stack = |image: &Image| {
        let Metadata { kind, combined, .. } = Metadata::of(image);
        let is_single = combined.and_then(|combined| combined.frames).is_none_or(|n| n <= 1.0);
        matches!(kind, Kind::Bias | Kind::Dark | Kind::Flat) || is_single && !is_product(stack)
    };
    if holds_kept_image(stack, is_no_stack) {
        let path = stack.display();
        let message = format!("{path} is an image but no stack; move it, or choose another name");
        return Err(Notice::WouldOverwrite(message));
    }
    let weights = Layout::weight_file(stack);
    if layout == Layout::Astromatic && holds_kept_image(&weights, |image| !is_ours(image.header()))
    {
        let (path, remedy) = (weights.display(), "move it, or choose another name");
        return Err(Notice::WouldOverwrite(format!("{path} is another program's image; {remedy}")));
    }
    Ok(())
}

pub(super) fn overwrites_input(path: &Path) -> Notice {
    let (path, remedy) = (path.display(), "choose another name or folder");
    Notice::WouldOverwrite(format!("{path} is an input, and is never overwritten; {remedy}"))
}

/// Warns of earlier files that would pass for the new stack's. They stay, because the user may
/// have made them.
fn stale_side_files(stack: &Path, new: &[Staged]) -> Vec<Notice> {
    let is_stale = |old: &PathBuf| is_product(old) && new.iter().all(|file| file.path() != old);
    let stale = optional_files(stack).filter(is_stale);
    stale.map(|old| Notice::StaleProduct { file: old.display().to_string() }).collect()
}

fn stage_report(stack: &Path, report: &Report) -> Result<Staged, Notice> {
    let json = serde_json::to_string_pretty(report).map_err(Notice::internal)? + "\n";
    Ok(Staged::bytes(stack.with_extension("json"), json.as_bytes())?)
}

/// Writes the report of a `stack` that is of no night, and only then gives any file its name.
pub(crate) fn publish_alone(
    stack: &Path,
    mut files: Vec<Staged>,
    mut report: Report,
) -> Result<Report, Notice> {
    for stale in stale_side_files(stack, &files) {
        report.warn(NoticeReport::warning(&stale));
    }
    files.push(stage_report(stack, &report)?);
    files.into_iter().try_for_each(Staged::commit)?;
    Ok(report)
}

/// The same for any stack. Those of a night have a page and a record too.
pub(super) fn publish(
    plan: &Plan,
    stack: &PlannedStack,
    Products { report, mut files, pictures, field_files }: Products,
    previous: &Record,
) -> Result<Report, Notice> {
    let Some(pictures) = pictures else { return publish_alone(stack.output(), files, report) };
    files.push(stage_report(stack.output(), &report)?);

    let picture = Picture::stretch(&pictures.stack);
    let (page, thumbnail) = rayon::join(
        || stack_page(&report, &picture, &pictures),
        || picture.thumbnail().to_base64(),
    );
    files.push(Staged::bytes(stack.output().with_extension("html"), page?.as_bytes())?);
    let paths: Vec<PathBuf> = files.iter().map(|file| file.path().to_owned()).collect();
    files.into_iter().try_for_each(Staged::commit)?;

    // A catalogue that is no longer asked for would pass for that of the new stack.
    let folder = &plan.settings.output.dir;
    let outdated = previous.made.iter().flat_map(|made| made.untouched(folder));
    for path in outdated.filter(|old| family(stack.output()).contains(old) && !paths.contains(old))
    {
        fs::remove_file(&path).map_err(|cause| {
            Notice::CannotWrite(format!("cannot remove {}: {cause}", path.display()))
        })?;
    }

    // The record comes last: a run that is killed before it leaves a stack to be made again.
    let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let written = paths.iter().map(|path| (name(path), Stamp::of(path)));
    let kept =
        field_files.iter().map(|path| (path.to_string_lossy().into_owned(), Stamp::of(path)));
    let mut record = Record::default();
    record.made = Some(Made {
        digest: digest(plan, stack),
        lacks_product: report.lacks_product(),
        products: written.chain(kept).collect(),
        short_memory: report.lacked_memory().then_some(plan.settings.run.memory),
        summary: Summary::of(&report),
        thumbnail: thumbnail?,
    });
    record.stage(folder, stack.name())?.commit()?;
    Ok(report)
}
