//! Makes the stacks of a plan, one at a time, so that no fault spoils a product or stops the rest.

mod index;
mod leftovers;
mod lock;
mod publish;
mod record;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use coadd::Stacker;
use fits_io::{HduChoice, Image};
use rayon::iter::Either;
use rayon::prelude::*;

use crate::masters::Library;
use crate::plan::PlannedFrame;
use crate::product::{MASTERS, RECORDS};
use crate::report::{FrameReport, Report};
use crate::stack::{self, Job};
use crate::stamp::Stamp;
use crate::summary::{SetAside, set_aside};
use crate::{Plan, PlannedStack, Progress, Summary};
pub use index::Index;
use lock::Lock;
use record::Record;

type Fault = Box<dyn std::error::Error + Send + Sync>;

/// Why the output folder or its index could not be written.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RunError(Fault);

/// What became of one stack.
#[derive(Debug)]
pub enum Outcome {
    /// Its files were written.
    Made(Box<Report>),
    /// Its files were already those that it would give.
    UpToDate(Box<Summary>),
    /// Another run is making it.
    Locked,
    /// [`Progress::cancelled`] stopped it, and its files are as they were.
    Cancelled,
    /// The cause, and then a line for each frame that was set aside.
    Failed(Vec<String>),
}

/// A plan being carried out.
pub struct Run<'a> {
    plan: &'a Plan,
    masters: Library,
    failures: BTreeMap<String, Vec<String>>,
    /// Keeps other runs from clearing a master that this one is writing.
    _presence: Option<File>,
}

impl<'a> Run<'a> {
    /// Makes the folders, and clears what killed runs left outside the planned stacks.
    pub fn start(plan: &'a Plan) -> Result<Self, RunError> {
        let folder = &plan.settings.output.dir;
        let records = plan.is_night.then(|| folder.join(RECORDS));
        for folder in [folder].into_iter().chain(&records).chain(&plan.settings.run.scratch) {
            let cannot = |cause| format!("cannot make the folder {}: {cause}", folder.display());
            fs::create_dir_all(folder).map_err(|cause| RunError(cannot(cause).into()))?;
        }
        if plan.is_night {
            leftovers::of_other_stacks(plan);
        }
        let [bias, dark, flat] = plan.calibration.clone();
        Ok(Self {
            plan,
            masters: Library::new(bias, dark, flat, folder.join(MASTERS)),
            failures: BTreeMap::new(),
            _presence: leftovers::of_masters(folder),
        })
    }

    /// Makes `stack`, unless it is up to date and not `forced`. It works on the current rayon pool.
    pub fn make(&mut self, stack: &PlannedStack, forced: bool, progress: &dyn Progress) -> Outcome {
        let outcome = self.make_alone(stack, forced, progress);
        if let Outcome::Failed(lines) = &outcome {
            self.failures.insert(stack.name().to_owned(), lines.clone());
        }
        outcome
    }

    /// Writes the index of the morning report. A plan of one stack has none.
    pub fn finish(self) -> Result<Option<Index>, RunError> {
        let index = self.plan.is_night.then(|| index::update(self.plan, &self.failures));
        index.transpose().map_err(RunError)
    }

    fn make_alone(&self, stack: &PlannedStack, forced: bool, progress: &dyn Progress) -> Outcome {
        let (plan, name) = (self.plan, stack.name());
        let folder = &plan.settings.output.dir;
        let load = || if plan.is_night { Record::load(folder, name) } else { Record::default() };
        let up_to_date = |record: &Record| {
            let made = record.current(plan, stack).filter(|_| !forced)?;
            Some(Outcome::UpToDate(Box::new(made.summary.clone())))
        };
        // Two runs that have nothing to do should not lock each other out.
        let record = load();
        if let Some(outcome) = up_to_date(&record)
            && record.failure.is_empty()
            && !Lock::may_be_held(folder, name)
        {
            return outcome;
        }

        let _lock = match Lock::try_take(folder, name) {
            Ok(Some(lock)) => lock,
            Ok(None) => return Outcome::Locked,
            Err(cause) => return Outcome::Failed(vec![cannot_lock(folder, cause).to_string()]),
        };
        leftovers::of_stack(stack.output(), name);
        let mut record = load();
        let outcome = up_to_date(&record).unwrap_or_else(|| {
            match catch_unwind(AssertUnwindSafe(|| self.build(stack, &record, progress))) {
                Ok(Ok(report)) => Outcome::Made(Box::new(report)),
                _ if progress.cancelled() => Outcome::Cancelled,
                Ok(Err(lines)) => Outcome::Failed(lines),
                Err(_) => Outcome::Failed(vec!["a fault in coadd itself; please report it".into()]),
            }
        });
        let failure = match &outcome {
            Outcome::Failed(lines) => lines.clone(),
            Outcome::UpToDate(_) => Vec::new(),
            _ => return outcome,
        };
        if plan.is_night && failure != record.failure {
            record.failure = failure;
            // On a full disk the caller still learns of the failure, and so does this run's index.
            let _ = record.stage(folder, name).map(fits_io::Staged::commit);
        }
        outcome
    }

    fn build(
        &self,
        stack: &PlannedStack,
        previous: &Record,
        progress: &dyn Progress,
    ) -> Result<Report, Vec<String>> {
        let line = |fault: Fault| vec![fault.to_string()];
        publish::check_places(self.plan, stack).map_err(line)?;
        let (count, most) = (stack.members.len(), Stacker::MOST_FRAMES);
        if count > most {
            return Err(vec![format!(
                "{count} frames are past the limit of {most} in a stack; \
                 divide them with input.group_by, and stack the stacks"
            )]);
        }
        let (images, unopened): (Vec<Image>, Vec<SetAside>) =
            stack.members.par_iter().partition_map(reopen);
        let refused = |(path, cause): &SetAside| FrameReport {
            path: path.clone(),
            reason: Some(cause.clone()),
            ..FrameReport::default()
        };
        let job = Job {
            name: stack.name(),
            object: stack.object.as_deref(),
            images: &images,
            refused: stack.unreadable().iter().chain(&unopened).map(refused).collect(),
            output: stack.output(),
            needs_preview: self.plan.is_night,
            settings: &self.plan.settings,
            masters: &self.masters,
            progress,
        };
        let products = stack::make(&job).map_err(|failure| {
            let cause = failure.to_string();
            // A reason that every frame shares is in the cause already.
            let frames =
                set_aside(&failure.frames).into_iter().filter(|(_, why)| !cause.contains(why));
            let frames = frames.map(|(path, why)| format!("{}: {why}", path.display()));
            [cause.clone()].into_iter().chain(frames).collect::<Vec<_>>()
        })?;
        publish::publish(self.plan, stack, products, previous).map_err(line)
    }
}

/// A frame that has changed since it was planned may belong to another stack by now.
fn reopen(frame: &PlannedFrame) -> Either<Image, SetAside> {
    let cause = match fits_io::open(&frame.path, &HduChoice::Index(frame.hdu)) {
        Ok(mut images) if Stamp::of(&frame.path) == frame.stamp => {
            return Either::Left(images.remove(0));
        }
        Ok(_) => "the file changed after the run began; the next run takes it in".to_owned(),
        Err(error) => error.cause().to_owned(),
    };
    Either::Right((frame.path.clone(), cause))
}

fn cannot_lock(folder: &Path, cause: io::Error) -> Fault {
    let remedy = "it must be writable, have room, and allow flock";
    format!("cannot take a lock in {}: {cause}; {remedy}", folder.display()).into()
}
