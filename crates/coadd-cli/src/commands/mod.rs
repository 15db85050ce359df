//! The subcommands, each in its own file with an `Args` and a `run`.

mod completions;
mod detect;
mod init;
mod man;
mod measure;
mod run;
mod simulate;
mod stack;
mod weights;

use std::path::{Path, PathBuf};

use pipeline::{FileList, Settings};

use crate::exit::{CommandResult, Error};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make every stack of a night, as a settings file says
    Run(run::Args),
    /// Make one stack of the given frames
    Stack(stack::Args),
    /// Print a settings file that suits the frames in a folder
    Init(init::Args),
    /// Show each frame's sky, noise, seeing, gain and read noise
    Measure(measure::Args),
    /// Weight a table of frames, for stacking with another tool
    Weights(weights::Args),
    /// Find, measure and class the sources of an image
    Detect(detect::Args),
    /// Write a simulated night, with its truth
    Simulate(simulate::Args),
    /// Print a shell's completion script
    Completions(completions::Args),
    /// Write the manual pages to a folder
    Man(man::Args),
}

impl Command {
    pub fn run(self) -> CommandResult {
        match self {
            Self::Run(args) => run::run(args),
            Self::Stack(args) => stack::run(args),
            Self::Init(args) => init::run(args),
            Self::Measure(args) => measure::run(args),
            Self::Weights(args) => weights::run(args),
            Self::Detect(args) => detect::run(args),
            Self::Simulate(args) => simulate::run(args),
            Self::Completions(args) => completions::run(args),
            Self::Man(args) => man::run(args),
        }
    }
}

/// The `--set` option.
#[derive(clap::Args)]
struct Overrides {
    /// Override a setting with a TOML value or a bare word; may be repeated
    #[arg(long = "set", value_name = "SECTION.KEY=VALUE")]
    assignments: Vec<String>,
}

impl Overrides {
    /// The settings of a command that has no settings file.
    fn settings(&self) -> Result<Settings, Error> {
        Settings::from_overrides(&self.assignments, last_night()).map_err(Error::usage)
    }
}

fn last_night() -> jiff::civil::Date {
    pipeline::last_night(&jiff::Zoned::now())
}

/// Files as given on the command line.
fn file_list(entries: Vec<PathBuf>) -> FileList {
    FileList::new(entries, Path::new(""))
}

/// Starts the threads on which all later work runs.
fn start_threads(settings: &Settings) -> Result<(), Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(settings.run.threads.unwrap_or(0));
    pool.build_global().map_err(|cause| Error::failed(format!("cannot start threads: {cause}")))
}
