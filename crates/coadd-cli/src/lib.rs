//! The `coadd` command, which the binary and the Python package both run.

mod commands;
mod exit;
mod log;
mod options;
mod progress;
mod runner;
mod signals;
mod stack_tables;
mod table;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};
use pipeline::report::NoticeReport;

/// Turns a night of FITS frames into optimally weighted, clean stacks
#[derive(Parser)]
#[command(name = "coadd", version, after_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

/// Runs a command line, whose first word is the program's name, and gives the exit code. The process
/// must have no other job: this takes over its signals and its rayon pool, and may end it.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let status = Cli::parse_from(words).command.run(Cli::command).unwrap_or_else(|error| {
        log::notice(&NoticeReport::error(&error.notice));
        error.status
    });
    status as u8
}
