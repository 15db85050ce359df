//! Turns a night of FITS frames into optimally weighted, clean stacks.

mod commands;
mod exit;
mod log;
mod progress;
mod signals;
mod stacking;
mod table;

use std::process::ExitCode;

use clap::Parser;

/// Turns a night of FITS frames into optimally weighted, clean stacks
#[derive(Parser)]
#[command(name = "coadd", version, after_help = exit::HELP)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let status = Cli::parse().command.run().unwrap_or_else(|error| {
        log::error(&error.message);
        error.status
    });
    ExitCode::from(status as u8)
}
