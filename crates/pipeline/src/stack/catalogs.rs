//! Adds its catalogues to a finished stack, which a failure of theirs does not cost.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use fits_io::Staged;
use notices::Notice;

use crate::catalog::{self, Forced};
use crate::product::{CATALOG, FORCED};
use crate::report::{NoticeReport, Report};
use crate::{Progress, Settings};

/// Adds them to the `files`, of which the stack is the first. It fails only if it is cancelled.
pub(crate) fn add(
    files: &mut Vec<Staged>,
    report: &mut Report,
    forced: Option<&Forced>,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<(), Notice> {
    let is_found = settings.output.catalog && add_one(files, report, None, settings, progress)?;
    let list = match forced {
        Some(Forced::List(list)) => Some(list.clone()),
        Some(Forced::OwnSources) if is_found => {
            files.last().map(|own| own.hidden_path().to_owned())
        }
        Some(Forced::SourcesOf(stack)) => Some(stack.with_extension(CATALOG)),
        _ => None,
    };
    match (list, forced) {
        (Some(list), Some(Forced::SourcesOf(_))) if !list.exists() => {
            let cause = format!(
                "no forced catalogue: there is no {}; make that stack first",
                list.display()
            );
            report.warn(NoticeReport::error(&Notice::NoDetectionStack(cause)));
        }
        (Some(list), _) => _ = add_one(files, report, Some(&list), settings, progress)?,
        (None, _) => {}
    }
    Ok(())
}

/// The one at a `list` of positions, or else that of the stack's own sources. Tells whether it was
/// made.
fn add_one(
    files: &mut Vec<Staged>,
    report: &mut Report,
    list: Option<&Path>,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<bool, Notice> {
    let (name, ending, remedy) = match list {
        Some(_) => ("forced catalogue", FORCED, ""),
        None => ("catalogue", CATALOG, "; or set output.catalog = false"),
    };
    let path = files[0].path().with_extension(ending);
    let make = || catalog::of_stack(files, &path, list, settings, progress);
    let made = catch_unwind(AssertUnwindSafe(make))
        .unwrap_or_else(|_| Err(Notice::internal("a panic").into()));
    match made.map_err(Notice::from) {
        _ if progress.cancelled() => Err(Notice::Cancelled),
        Ok(written) => {
            files.extend(written.files);
            written.notices.into_iter().for_each(|own| report.warn(own.under(name)));
            Ok(true)
        }
        Err(cause) => {
            report.warn(NoticeReport::error(&cause).worded(format!("no {name}: {cause}{remedy}")));
            Ok(false)
        }
    }
}
