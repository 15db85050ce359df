//! `coadd man`: coadd.1, and a page for each subcommand.

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory;

use crate::Cli;
use crate::exit::{CommandResult, Error, Status};

#[derive(clap::Args)]
pub struct Args {
    /// The folder, such as ~/.local/share/man/man1
    dir: PathBuf,
}

pub fn run(Args { dir }: Args) -> CommandResult {
    fs::create_dir_all(&dir)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &dir))
        .map_err(|cause| Error::failed(format!("cannot write to {}: {cause}", dir.display())))?;
    Ok(Status::Success)
}
