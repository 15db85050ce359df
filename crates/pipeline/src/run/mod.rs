//! Makes the stacks of a plan, one at a time, so that no fault spoils a product or stops the rest.

mod error;
mod index;
mod leftovers;
pub(crate) mod publish;
mod record;

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use notices::Notice;

use crate::fault::make_folder;
use crate::frame::Given;
use crate::lock::Lock;
use crate::masters::MasterCache;
use crate::notice_report::messages;
use crate::product::RECORDS;
use crate::report::{NoticeReport, Report};
use crate::stack::{self, Job};
use crate::{Plan, PlannedStack, Progress, Summary};
pub use error::RunError;
pub use index::Index;
use record::Record;

/// The cause, and then the frames that were set aside.
type Failure = Vec<NoticeReport>;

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
    /// [`Run::failure`] gives their codes.
    Failed(Vec<String>),
}

/// A plan being carried out.
pub struct Run<'a> {
    plan: &'a Plan,
    masters: MasterCache,
    failures: BTreeMap<String, Failure>,
}

impl<'a> Run<'a> {
    /// Makes the folders, and clears what killed runs left outside the planned stacks.
    pub fn start(plan: &'a Plan) -> Result<Self, RunError> {
        let folder = &plan.settings.output.dir;
        let records = plan.is_night.then(|| folder.join(RECORDS));
        for folder in [folder].into_iter().chain(&records) {
            make_folder(folder, Notice::CannotWrite)?;
        }
        if let Some(scratch) = &plan.settings.run.scratch {
            make_folder(scratch, Notice::ScratchUnusable)?;
        }
        if plan.is_night {
            leftovers::of_other_stacks(plan);
        }
        let masters = plan.settings.masters_folder();
        leftovers::of_masters(&masters);
        plan.save_headers();
        Ok(Self { plan, masters: MasterCache::new(Some(masters)), failures: BTreeMap::new() })
    }

    /// Makes `stack`, unless it is up to date and not `forced`. It works on the current rayon pool.
    pub fn make(&mut self, stack: &PlannedStack, forced: bool, progress: &dyn Progress) -> Outcome {
        self.try_make(stack, forced, progress).unwrap_or_else(|failure| {
            let lines = messages(&failure);
            self.failures.insert(stack.name().to_owned(), failure);
            Outcome::Failed(lines)
        })
    }

    /// The lines of the last [`Outcome::Failed`] of `stack`, with their codes.
    pub fn failure(&self, stack: &PlannedStack) -> &[NoticeReport] {
        self.failures.get(stack.name()).map_or(&[], Vec::as_slice)
    }

    /// Writes the index of the morning report. A plan of one stack has none.
    pub fn finish(self) -> Result<Option<Index>, RunError> {
        let index = self.plan.is_night.then(|| index::update(self.plan, &self.failures));
        Ok(index.transpose()?)
    }

    /// Builds `stack` under its lock if it needs that, and records a failure.
    fn try_make(
        &self,
        stack: &PlannedStack,
        forced: bool,
        progress: &dyn Progress,
    ) -> Result<Outcome, Failure> {
        let (plan, name) = (self.plan, stack.name());
        let folder = &plan.settings.output.dir;
        let load = || if plan.is_night { Record::load(folder, name) } else { Record::default() };
        let up_to_date = |record: &Record| {
            let made = record.complete(plan, stack).filter(|_| !forced)?;
            Some(Outcome::UpToDate(Box::new(made.summary.clone())))
        };
        // Two runs that have nothing to do should not lock each other out.
        let record = load();
        if let Some(outcome) = up_to_date(&record)
            && record.failure.is_empty()
            && !Lock::may_be_held(folder, name)
        {
            return Ok(outcome);
        }

        let Some(_lock) = Lock::try_take(folder, name).map_err(failure)? else {
            return Ok(Outcome::Locked);
        };
        leftovers::of_stack(stack.output(), name);
        let mut record = load();
        let result = up_to_date(&record).map_or_else(|| self.attempt(stack, &record, progress), Ok);
        let has_changed = match &result {
            Err(failure) => record.set_failure(failure),
            Ok(Outcome::UpToDate(_)) => record.set_failure(&[]),
            Ok(_) => false,
        };
        if plan.is_night && has_changed {
            // On a full disk the caller still learns of the failure, and so does this run's index.
            let _ = record.stage(folder, name).map(fits_io::Staged::commit);
        }
        result
    }

    /// Builds `stack`, so that a panic costs no other.
    fn attempt(
        &self,
        stack: &PlannedStack,
        previous: &Record,
        progress: &dyn Progress,
    ) -> Result<Outcome, Failure> {
        match catch_unwind(AssertUnwindSafe(|| self.build(stack, previous, progress))) {
            Ok(Ok(report)) => Ok(Outcome::Made(Box::new(report))),
            _ if progress.cancelled() => Ok(Outcome::Cancelled),
            Ok(Err(failure)) => Err(failure),
            Err(_) => {
                let message = "a fault in coadd itself; please report it";
                Err(failure(Notice::InternalFault(message.into())))
            }
        }
    }

    fn build(
        &self,
        stack: &PlannedStack,
        previous: &Record,
        progress: &dyn Progress,
    ) -> Result<Report, Failure> {
        let Plan { settings, protected, .. } = self.plan;
        publish::check_places(stack.output(), settings.output.layout, protected)
            .map_err(failure)?;
        let products = stack::to_files(&Job {
            name: stack.name(),
            object: stack.object.as_deref(),
            inputs: stack.reopen(Given::default(), settings).map_err(failure)?,
            output: stack.output(),
            needs_preview: self.plan.is_night,
            settings,
            masters: &self.masters,
            refcat: &self.plan.refcat,
            forced: stack.forced.clone(),
            progress,
        })?;
        publish::publish(self.plan, stack, products, previous).map_err(failure)
    }
}

fn failure(cause: Notice) -> Failure {
    vec![NoticeReport::error(&cause)]
}
