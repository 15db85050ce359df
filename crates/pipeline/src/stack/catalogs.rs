//! Adds its catalogues to a finished stack, which a failure of theirs does not cost.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use notices::Notice;

use super::job::{Job, Products};
use crate::catalog::{self, Forced};
use crate::fault::internal;
use crate::product::{CATALOG, FORCED};
use crate::report::NoticeReport;

/// It fails only if it is cancelled.
pub(super) fn add(job: &Job<'_>, products: &mut Products) -> Result<(), Notice> {
    let is_found = job.settings.output.catalog && add_one(job, None, products)?;
    let list = match &job.forced {
        Some(Forced::List(list)) => Some(list.clone()),
        Some(Forced::OwnSources) if is_found => {
            products.files.last().map(|own| own.hidden_path().to_owned())
        }
        Some(Forced::SourcesOf(stack)) => Some(stack.with_extension(CATALOG)),
        _ => None,
    };
    match (list, &job.forced) {
        (Some(list), Some(Forced::SourcesOf(_))) if !list.exists() => {
            let cause = format!(
                "no forced catalogue: there is no {}; make that stack first",
                list.display()
            );
            products.report.warn(NoticeReport::error(&Notice::NoDetectionStack(cause)));
        }
        (Some(list), _) => _ = add_one(job, Some(&list), products)?,
        (None, _) => {}
    }
    Ok(())
}

/// The one at a `list` of positions, or else that of the stack's own sources. Tells whether it was
/// made.
fn add_one(job: &Job<'_>, list: Option<&Path>, products: &mut Products) -> Result<bool, Notice> {
    let (name, ending, remedy) = match list {
        Some(_) => ("forced catalogue", FORCED, ""),
        None => ("catalogue", CATALOG, "; or set output.catalog = false"),
    };
    let path = job.output.with_extension(ending);
    let make = || catalog::of_stack(&products.files, &path, list, job.settings, job.progress);
    let made =
        catch_unwind(AssertUnwindSafe(make)).unwrap_or_else(|_| Err(internal("a panic").into()));
    match made.map_err(Notice::from) {
        _ if job.progress.cancelled() => Err(Notice::Cancelled),
        Ok(written) => {
            products.files.extend(written.files);
            written.notices.into_iter().for_each(|own| products.report.warn(own.under(name)));
            Ok(true)
        }
        Err(cause) => {
            products
                .report
                .warn(NoticeReport::error(&cause).worded(format!("no {name}: {cause}{remedy}")));
            Ok(false)
        }
    }
}
