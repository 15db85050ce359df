//! `coadd init`: a settings file to start from.

use std::path::PathBuf;

use crate::exit::{CommandResult, Error};
use crate::log;

#[derive(clap::Args)]
pub struct Args {
    /// The folder that holds the frames, in itself or in folders below
    #[arg(default_value = ".")]
    dir: PathBuf,
}

pub fn run(args: Args) -> CommandResult {
    log::answer(pipeline::suggest_settings(&args.dir).map_err(Error::usage)?)
}
