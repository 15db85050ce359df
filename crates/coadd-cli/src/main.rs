//! Turns a night of FITS frames into optimally weighted, clean stacks.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(coadd_cli::run(std::env::args_os()))
}
