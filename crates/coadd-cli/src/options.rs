//! What several commands take from their command lines.

use std::path::{Path, PathBuf};

use pipeline::{FileList, Notice, Settings};

use crate::exit::Error;

/// The `--set` option.
#[derive(clap::Args)]
pub struct Overrides {
    /// Override a setting with a TOML value or a bare word; may be repeated
    #[arg(long = "set", value_name = "SECTION.KEY=VALUE")]
    pub assignments: Vec<String>,
}

impl Overrides {
    /// The settings of a command that has no settings file.
    pub fn settings(&self) -> Result<Settings, Error> {
        Settings::from_overrides(&self.assignments, last_night()).map_err(Error::usage)
    }
}

pub fn last_night() -> jiff::civil::Date {
    pipeline::last_night(&jiff::Zoned::now())
}

/// Files as given on the command line.
pub fn file_list(entries: Vec<PathBuf>) -> FileList {
    FileList::new(entries, Path::new(""))
}

/// Starts the threads on which all later work runs.
pub fn start_threads(settings: &Settings) -> Result<(), Error> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(settings.run.threads.unwrap_or(0));
    let failure = |cause| Notice::SystemFailure(format!("cannot start threads: {cause}"));
    pool.build_global().map_err(failure).map_err(Error::failed)
}
