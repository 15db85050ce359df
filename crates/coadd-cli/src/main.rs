//! Turns a night of FITS frames into optimally weighted, clean stacks.

mod commands;
mod exit;
mod log;
mod options;
mod progress;
mod runner;
mod signals;
mod stack_tables;
mod table;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use pipeline::report::NoticeReport;

/// Turns a night of FITS frames into optimally weighted, clean stacks
#[derive(Parser)]
#[command(name = "coadd", version, after_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let status = Cli::parse().command.run(Cli::command).unwrap_or_else(|error| {
        log::notice(&NoticeReport::error(&error.notice));
        error.status
    });
    ExitCode::from(status as u8)
}
