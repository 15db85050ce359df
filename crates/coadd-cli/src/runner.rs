//! What `run` and `stack` share: making planned stacks, and telling how each went.

use std::fmt::Display;

use pipeline::report::{NoticeReport, Severity};
use pipeline::{Notice, Outcome, Plan, PlannedStack, Run, Summary};

use crate::exit::{CommandResult, Error, Status};
use crate::progress::Bar;
use crate::signals::Signals;
use crate::{log, stack_tables};

#[derive(clap::Args)]
pub struct Runner {
    /// Exit with 1 if any frame was set aside
    #[arg(long)]
    strict: bool,

    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl Runner {
    /// Makes `stacks`, which are some or all of those in `plan`, and then the index.
    pub fn make(&self, plan: &Plan, stacks: &[&PlannedStack], force: bool) -> CommandResult {
        let signals = Signals::catch()?;
        let mut run = Run::start(plan).map_err(Error::failed)?;
        let (notes, warnings): (Vec<_>, Vec<_>) =
            plan.notices().iter().partition(|notice| notice.severity == Severity::Info);
        notes.into_iter().for_each(|note| self.info(note));

        let mut status = self.check_strict(plan.unreadable().len());
        let mut idle = true;
        let mut tell = |stack: &PlannedStack, outcome: Outcome, run: &Run<'_>| {
            idle &= matches!(outcome, Outcome::UpToDate(_));
            status = status.worst(self.tell(stack, &outcome, run));
        };
        // Small stacks end so often that their own lines show the progress.
        let hidden = Bar::new("", true, &signals);
        let left = run.make_small(stacks, force, &hidden, |stack, own| tell(stack, own, &run));
        for stack in left.into_iter().take_while(|_| !signals.received()) {
            let outcome = run.make(stack, force, &Bar::new(stack.name(), self.quiet, &signals));
            tell(stack, outcome, &run);
        }
        let index = run.finish();
        // Cron has mailed the warnings once already, unless the index has changed.
        idle &= matches!(&index, Ok(Some(index)) if !index.is_news);
        if !(self.quiet && idle && status == Status::Success) || plan.stacks().is_empty() {
            warnings.into_iter().for_each(log::notice);
        }
        if plan.stacks().is_empty() {
            status = fail(&Notice::NoReadableFiles);
        }
        match index {
            Ok(Some(index)) => self.info(format!("report: {}", index.path.display())),
            Ok(None) => {}
            Err(error) => status = fail(&error.into()),
        }
        signals.obey()?;
        Ok(status)
    }

    fn tell(&self, stack: &PlannedStack, outcome: &Outcome, run: &Run<'_>) -> Status {
        let name = stack.name();
        match outcome {
            Outcome::Made(report) => {
                let summary = Summary::of(report);
                self.info(format!("{name}: wrote {}", stack.output().display()));
                if !self.quiet {
                    log::table(stack_tables::frames(report));
                    log::table(stack_tables::comparison(&summary));
                    stack_tables::on_sky(report).into_iter().for_each(log::table);
                }
                report.notices.iter().for_each(|notice| log::notice_of(name, notice));
                let status = self.check_strict(summary.set_aside.len());
                if report.lacks_product() { Status::Failed } else { status }
            }
            Outcome::UpToDate(summary) => {
                self.info(format!("{name}: up to date"));
                if self.strict {
                    set_aside(summary).for_each(|notice| log::notice_of(name, &notice));
                }
                self.check_strict(summary.set_aside.len())
            }
            Outcome::Locked => {
                log::notice_of(name, &NoticeReport::warning(&Notice::Locked));
                Status::Locked
            }
            Outcome::Cancelled => {
                let mut notice = NoticeReport::error(&Notice::Cancelled);
                notice.message += "; its files are as they were";
                log::notice_of(name, &notice);
                Status::Failed
            }
            Outcome::Failed(_) => {
                log::failure(name, run.failure(stack));
                Status::Failed
            }
        }
    }

    fn check_strict(&self, set_aside: usize) -> Status {
        if self.strict && set_aside > 0 {
            return fail(&Notice::StrictFailure { set_aside });
        }
        Status::Success
    }

    fn info(&self, message: impl Display) {
        if !self.quiet {
            log::info(message);
        }
    }
}

/// A warning for each frame that an earlier run set aside. A record of 0.1.2 may hold no codes.
fn set_aside(summary: &Summary) -> impl Iterator<Item = NoticeReport> {
    summary.set_aside.iter().map(|(path, reason)| {
        let is_same = |notice: &&NoticeReport| {
            notice.frames.contains(path) && notice.message.ends_with(reason)
        };
        let mut notice = summary.notices.iter().find(is_same).cloned().unwrap_or_default();
        notice.message = format!("{} was set aside: {reason}", path.display());
        notice
    })
}

fn fail(cause: &Notice) -> Status {
    log::notice(&NoticeReport::error(cause));
    Status::Failed
}
