//! Makes one stack after another, so that no fault spoils a product or stops the rest.

use std::borrow::Cow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use notices::Notice;

use super::record::Record;
use super::{leftovers, publish};
use crate::frame::Given;
use crate::lock::Lock;
use crate::masters::MasterCache;
use crate::report::{NoticeReport, Report};
use crate::stack::{self, Job, Products};
use crate::{Plan, PlannedStack, Progress, Settings, Summary};

/// The cause, and then the frames that were set aside.
pub(super) type Failure = Vec<NoticeReport>;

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
    /// [`Run::failure`](crate::Run::failure) gives their codes.
    Failed(Vec<String>),
}

pub(super) struct Maker<'a> {
    plan: &'a Plan,
    /// The plan's, or those with a share of its memory.
    settings: Cow<'a, Settings>,
    masters: MasterCache,
}

impl<'a> Maker<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let masters = MasterCache::new(Some(plan.settings.masters_folder()));
        Self { plan, settings: Cow::Borrowed(&plan.settings), masters }
    }

    /// One of so many `makers` that share the memory. That may be the cause of any fault, so it
    /// neither records a failure nor publishes a stack that lacks a part.
    pub fn sharing(plan: &'a Plan, makers: usize) -> Self {
        let mut maker = Self::new(plan);
        maker.settings.to_mut().run.memory /= makers as u64;
        maker
    }

    fn has_share(&self) -> bool {
        self.settings.run.memory < self.plan.settings.run.memory
    }

    /// Builds `stack` under its lock if it needs that.
    pub fn make(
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
            Err(_) if self.has_share() => false,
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
        let (settings, protected) = (&*self.settings, &self.plan.protected);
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
        let Products { report, .. } = &products;
        if self.has_share() && (report.lacks_product() || report.lacked_memory()) {
            return Err(report.notices.clone());
        }
        publish::publish(self.plan, stack, products, previous).map_err(failure)
    }
}

fn failure(cause: Notice) -> Failure {
    vec![NoticeReport::error(&cause)]
}
