//! `coadd run`: the main job.

use std::path::PathBuf;
use std::str::FromStr;

use jiff::civil::Date;
use pipeline::report::{MasterReport, Severity};
use pipeline::text::printable;
use pipeline::{Plan, PlannedStack, Settings};

use crate::exit::{CommandResult, Error};
use crate::log;
use crate::options::{Overrides, last_night, start_threads};
use crate::runner::Runner;

#[derive(clap::Args)]
pub struct Args {
    /// The settings file
    #[arg(default_value = "pipeline.toml")]
    settings: PathBuf,

    #[command(flatten)]
    overrides: Overrides,

    /// Show the plan, from headers alone, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,

    /// Rebuild stacks that are up to date
    #[arg(short, long)]
    force: bool,

    /// Make only the stack of this name; may be repeated
    #[arg(long, value_name = "NAME")]
    only: Vec<String>,

    /// Make only share I of N, counting from 0
    #[arg(long, value_name = "I/N", default_value = "0/1")]
    shard: Shard,

    /// What {night} stands for, as YYYY-MM-DD [default: the date on which the last night began]
    #[arg(long, value_name = "DATE")]
    night: Option<Date>,

    #[command(flatten)]
    runner: Runner,
}

#[derive(Clone, Copy)]
struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = |(index, count): (&str, &str)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        };
        let shard = text.split_once('/').and_then(parse).filter(|shard| shard.index < shard.count);
        shard.ok_or("expected I/N with I from 0 to N-1, such as 0/4")
    }
}

pub fn run(args: Args) -> CommandResult {
    let night = args.night.unwrap_or_else(last_night);
    let settings = Settings::load(&args.settings, &args.overrides.assignments, night);
    let settings = settings.map_err(Error::usage)?;
    start_threads(&settings)?;
    let plan = Plan::of_night(settings).map_err(Error::usage)?;
    let stacks = args.select(&plan)?;
    if args.dry_run {
        return log::answer(describe(&plan, &stacks, args.force));
    }
    args.runner.make(&plan, &stacks, args.force)
}

impl Args {
    /// Stacks are dealt out in order of first exposure, so later frames move none to another shard.
    /// One that needs another's catalogue goes with that.
    fn select<'a>(&self, plan: &'a Plan) -> Result<Vec<&'a PlannedStack>, Error> {
        let only = Vec::from_iter(self.only.iter().map(String::as_str));
        let mut stacks =
            plan.stacks_named(&only, |name| format!("--only {name}:")).map_err(Error::usage)?;
        let leads = plan.stacks().iter().filter(|stack| stack.lead().is_none());
        let own = Vec::from_iter(
            leads.skip(self.shard.index).step_by(self.shard.count).map(PlannedStack::output),
        );
        stacks.retain(|stack| own.contains(&stack.lead().unwrap_or(stack.output())));
        Ok(stacks)
    }
}

fn describe(plan: &Plan, stacks: &[&PlannedStack], force: bool) -> String {
    let mut lines = Vec::new();
    for stack in stacks {
        let state = if !force && plan.is_up_to_date(stack) { "up to date" } else { "to be made" };
        let (count, output) = (stack.frames().len(), stack.output());
        let frames = if count == 1 { "frame" } else { "frames" };
        lines.push(format!("{}: {count} {frames}, {state} as {}", stack.name(), output.display()));
        for (path, (masters, notices)) in stack.frames().zip(stack.masters()) {
            lines.push(format!("  {}", path.display()));
            lines.extend(masters.iter().map(describe_master));
            lines.extend(notices.iter().map(|notice| format!("    {notice}")));
        }
        lines.extend(stack.notices().iter().map(|notice| format!("  {notice}")));
    }
    lines.extend(plan.notices().iter().map(|notice| match notice.severity {
        Severity::Info => notice.to_string(),
        _ => format!("warning: {notice}"),
    }));
    lines.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
}

fn describe_master(MasterReport { kind, name, first, frames, age, .. }: &MasterReport) -> String {
    let source = match frames {
        1 => first.display().to_string(),
        _ => format!("{name}, of {} and {} more", first.display(), frames - 1),
    };
    let age = age.map_or("undated".to_owned(), |days| format!("{days:.1} days away"));
    format!("    {kind}: {source}, {age}")
}
