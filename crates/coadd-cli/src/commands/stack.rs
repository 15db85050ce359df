//! `coadd stack`: the pipeline without a settings file.

use std::path::PathBuf;

use pipeline::Plan;

use crate::exit::{CommandResult, Error};
use crate::options::{Overrides, file_list, start_threads};
use crate::runner::Runner;

#[derive(clap::Args)]
pub struct Args {
    /// Frames, globs, folders or @list.txt
    #[arg(required = true)]
    files: Vec<PathBuf>,

    /// The stack. Its report is written beside it, ending in .json
    #[arg(short, long, value_name = "OUT.fits")]
    output: PathBuf,

    #[command(flatten)]
    overrides: Overrides,

    #[command(flatten)]
    runner: Runner,
}

pub fn run(args: Args) -> CommandResult {
    let mut settings = args.overrides.settings()?;
    settings.input.frames = file_list(args.files);
    start_threads(&settings)?;
    let plan = Plan::of_one_stack(settings, &args.output).map_err(Error::usage)?;
    args.runner.make(&plan, &Vec::from_iter(plan.stacks()), true)
}
