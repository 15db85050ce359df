//! What `run` and `stack` share: making planned stacks, and telling how each went.

use std::fmt::Display;

use pipeline::report::{FrameReport, Report};
use pipeline::{Outcome, Plan, PlannedStack, Run, Summary, format_duration};

use crate::exit::{CommandResult, Error, Status};
use crate::log;
use crate::progress::Bar;
use crate::signals::Signals;
use crate::table::{Table, figure, file_name};

#[derive(clap::Args)]
pub struct Manner {
    /// Exit with 1 if any frame was set aside
    #[arg(long)]
    strict: bool,

    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl Manner {
    /// Makes `stacks`, which are some or all of those in `plan`, and then the index.
    pub fn make(&self, plan: &Plan, stacks: &[&PlannedStack], force: bool) -> CommandResult {
        let signals = Signals::catch().map_err(Error::failed)?;
        let mut run = Run::start(plan).map_err(Error::failed)?;
        plan.notes().iter().for_each(|note| self.info(note));

        let mut status = self.judge(plan.unreadable().len());
        let mut idle = true;
        for stack in stacks.iter().take_while(|_| !signals.received()) {
            let outcome = run.make(stack, force, &Bar::new(stack.name(), self.quiet, &signals));
            idle &= matches!(outcome, Outcome::UpToDate(_));
            status = status.worst(self.tell(stack, &outcome));
        }
        let index = run.finish();
        // Cron has mailed the warnings once already, unless the index has changed.
        idle &= matches!(&index, Ok(Some(index)) if !index.is_news);
        if !(self.quiet && idle && status == Status::Success) || plan.stacks().is_empty() {
            plan.warnings().iter().for_each(log::warning);
        }
        if plan.stacks().is_empty() {
            log::error("none of the files could be read");
            status = Status::Failed;
        }
        match index {
            Ok(Some(index)) => self.info(format!("report: {}", index.path.display())),
            Ok(None) => {}
            Err(error) => {
                log::error(error);
                status = Status::Failed;
            }
        }
        signals.obey().map_err(Error::failed)?;
        Ok(status)
    }

    fn tell(&self, stack: &PlannedStack, outcome: &Outcome) -> Status {
        let name = stack.name();
        match outcome {
            Outcome::Made(report) => {
                let summary = Summary::of(report);
                self.info(format!("{name}: wrote {}", stack.output().display()));
                self.info(frame_table(report));
                self.info(comparison(&summary));
                report.warnings.iter().for_each(|text| log::warning(format!("{name}: {text}")));
                self.judge(summary.set_aside.len())
            }
            Outcome::UpToDate(summary) => {
                self.info(format!("{name}: up to date"));
                for (path, reason) in summary.set_aside.iter().filter(|_| self.strict) {
                    log::warning(format!("{name}: {} was set aside: {reason}", path.display()));
                }
                self.judge(summary.set_aside.len())
            }
            Outcome::Locked => {
                log::warning(format!("{name}: left to another run, which holds its lock"));
                Status::Locked
            }
            Outcome::Cancelled => {
                log::error(format!("{name}: stopped by a signal; its files are as they were"));
                Status::Failed
            }
            Outcome::Failed(lines) => {
                log::error(format!("{name}: {}", lines.join("\n  ")));
                Status::Failed
            }
        }
    }

    fn judge(&self, set_aside: usize) -> Status {
        if self.strict && set_aside > 0 {
            log::error(format!("frames set aside: {set_aside}; --strict allows none"));
            return Status::Failed;
        }
        Status::Success
    }

    fn info(&self, message: impl Display) {
        if !self.quiet {
            log::info(message);
        }
    }
}

fn frame_table(report: &Report) -> Table<6> {
    let row = |frame: &FrameReport| {
        let note = match (frame.used, frame.path == report.reference) {
            (false, _) => "set aside",
            (true, true) => "reference",
            (true, false) => "",
        };
        let [fwhm, sky, scale] = [frame.fwhm, frame.sky, frame.scale].map(figure);
        let weight = format!("{:.4}", frame.weight);
        [format!("  {}", file_name(frame)), fwhm, sky, scale, weight, note.to_owned()]
    };
    Table::new(["  frame", "FWHM", "sky", "scale", "weight", ""], report.frames.iter().map(row))
}

fn comparison(summary: &Summary) -> Table<4> {
    let saved = summary.time_saved.filter(|&fraction| fraction > 0.0).map(|fraction| {
        let time =
            summary.exposure.map(|seconds| format!(" ({})", format_duration(fraction * seconds)));
        format!("worth {:.0}% more exposure{}", 100.0 * fraction, time.unwrap_or_default())
    });
    let row = |name: &str, snr, fwhm, note| [name.to_owned(), figure(snr), figure(fwhm), note];
    let rows = [
        row("  this stack", summary.snr, summary.fwhm, saved.unwrap_or_default()),
        row("  equal weights", summary.equal_snr, summary.equal_fwhm, String::new()),
    ];
    Table::new(["", "S/N", "FWHM", ""], rows)
}
