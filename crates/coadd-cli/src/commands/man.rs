//! `coadd man`: coadd.1, and a page for each subcommand.

use std::fs;
use std::path::PathBuf;

use pipeline::Notice;

use crate::exit::{CommandResult, Error, Status};

#[derive(clap::Args)]
pub struct Args {
    /// The folder, such as ~/.local/share/man/man1
    dir: PathBuf,
}

pub fn run(Args { dir }: Args, program: clap::Command) -> CommandResult {
    fs::create_dir_all(&dir)
        .and_then(|()| clap_mangen::generate_to(program, &dir))
        .map_err(|cause| Notice::CannotWrite(format!("cannot write to {}: {cause}", dir.display())))
        .map_err(Error::failed)?;
    Ok(Status::Success)
}
