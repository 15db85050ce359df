//! `coadd completions`.

use crate::exit::CommandResult;
use crate::log;

#[derive(clap::Args)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args, mut program: clap::Command) -> CommandResult {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut program, "coadd", &mut script);
    log::answer(String::from_utf8_lossy(&script).trim_end())
}
