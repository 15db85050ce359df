//! `coadd completions`.

use clap::CommandFactory;

use crate::exit::CommandResult;
use crate::{Cli, log};

#[derive(clap::Args)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> CommandResult {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "coadd", &mut script);
    log::answer(String::from_utf8_lossy(&script).trim_end())
}
