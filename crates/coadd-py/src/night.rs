//! Makes every stack of a settings file.

use std::path::PathBuf;

use pipeline::report::NoticeReport;
use pipeline::{Notice, Outcome, Plan, PlannedStack, Progress, Run};
use pyo3::prelude::*;
use serde_json::json;

use crate::failure::Failure;
use crate::job::{self, Job};

/// The plan's notices; and the path, state and notices of each stack.
type Night = (String, Vec<(PathBuf, &'static str, String)>);

/// As `coadd run`.
#[pyfunction]
pub fn run(
    py: Python<'_>,
    file: PathBuf,
    settings: &str,
    night: Option<&str>,
    only: Vec<String>,
    force: bool,
    progress: Option<Py<PyAny>>,
) -> Result<Night, Failure> {
    let night = night.map(|text| {
        text.parse().map_err(|_| Failure::argument(format!("night is {text}; expected YYYY-MM-DD")))
    });
    let settings = job::settings_in(Some(&file), settings, night.transpose()?)?;
    Job::new(settings, progress).run(py, |settings, watch| {
        let plan = Plan::of_night(settings.clone()).map_err(Failure::of)?;
        let chosen = chosen(&plan, &only)?;
        let mut run = Run::start(&plan).map_err(Failure::of)?;
        let make = |stack: &PlannedStack| {
            watch.begin(stack.name());
            let (state, notices) = match run.make(stack, force, watch) {
                Outcome::Made(report) => ("made", report.notices),
                Outcome::UpToDate(summary) => ("up-to-date", summary.notices),
                Outcome::Locked => ("locked", vec![NoticeReport::error(&Notice::Locked)]),
                Outcome::Cancelled | Outcome::Failed(_) => ("failed", run.failure(stack).to_vec()),
            };
            (stack.output().to_owned(), state, json!(notices).to_string())
        };
        let stacks = chosen.into_iter().take_while(|_| !watch.cancelled()).map(make).collect();
        run.finish().map_err(Failure::of)?;
        let mut notices = plan.notices().to_vec();
        if plan.stacks().is_empty() {
            notices.insert(0, NoticeReport::error(&Notice::NoReadableFiles));
            return Err(Failure::Notices(notices));
        }
        Ok((json!(notices).to_string(), stacks))
    })
}

fn chosen<'a>(plan: &'a Plan, only: &[String]) -> Result<Vec<&'a PlannedStack>, Failure> {
    let names = Vec::from_iter(plan.stacks().iter().map(PlannedStack::name));
    if let Some(unknown) = only.iter().find(|name| !names.contains(&name.as_str())) {
        let names = names.join(", ");
        return Err(Failure::argument(format!("only names {unknown}; the stacks are {names}")));
    }
    let is_chosen =
        |own: &&PlannedStack| only.is_empty() || only.iter().any(|name| name == own.name());
    Ok(plan.stacks().iter().filter(is_chosen).collect())
}
