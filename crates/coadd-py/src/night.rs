//! Makes every stack of a settings file.

use std::path::PathBuf;

use pipeline::report::NoticeReport;
use pipeline::{Notice, Outcome, Plan, PlannedStack, Progress, Run};
use pyo3::prelude::*;
use serde_json::json;

use crate::failure::Failure;
use crate::job::{self, Job};

/// The path, the state and the notices of a stack.
type Told = (PathBuf, &'static str, String);

/// As `coadd run`. It gives the plan's notices, and what became of each stack.
#[pyfunction]
pub fn run(
    py: Python<'_>,
    file: PathBuf,
    settings: &str,
    night: Option<&str>,
    only: Vec<String>,
    force: bool,
    progress: Option<Py<PyAny>>,
) -> Result<(String, Vec<Told>), Failure> {
    let night = night.map(|text| {
        text.parse().map_err(|_| Failure::argument(format!("night is {text}; expected YYYY-MM-DD")))
    });
    let settings = job::settings_in(Some(&file), settings, night.transpose()?)?;
    Job::new(settings, progress).run(py, |settings, watch| {
        let plan = Plan::of_night(settings.clone()).map_err(Failure::of)?;
        let only = Vec::from_iter(only.iter().map(String::as_str));
        let chosen =
            plan.stacks_named(&only, |name| format!("only names {name};")).map_err(Failure::of)?;
        let mut run = Run::start(&plan).map_err(Failure::of)?;
        let mut stacks = Vec::new();
        let left =
            run.make_small(&chosen, force, watch, |own, made| stacks.push(told(own, made, &run)));
        for stack in left.into_iter().take_while(|_| !watch.cancelled()) {
            watch.begin(stack.name());
            let outcome = run.make(stack, force, watch);
            stacks.push(told(stack, outcome, &run));
        }
        stacks.sort_by_cached_key(|(path, ..)| chosen.iter().position(|own| own.output() == path));
        run.finish().map_err(Failure::of)?;
        let mut notices = plan.notices().to_vec();
        if plan.stacks().is_empty() {
            notices.insert(0, NoticeReport::error(&Notice::NoReadableFiles));
            return Err(Failure::Notices(notices));
        }
        Ok((json!(notices).to_string(), stacks))
    })
}

fn told(stack: &PlannedStack, outcome: Outcome, run: &Run<'_>) -> Told {
    let (state, notices) = match outcome {
        Outcome::Made(report) => ("made", report.notices),
        Outcome::UpToDate(summary) => ("up-to-date", summary.notices),
        Outcome::Locked => ("locked", vec![NoticeReport::error(&Notice::Locked)]),
        Outcome::Cancelled | Outcome::Failed(_) => ("failed", run.failure(stack).to_vec()),
    };
    (stack.output().to_owned(), state, json!(notices).to_string())
}
