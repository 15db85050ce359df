//! `astro_coadd._engine`, through which the Python package calls `pipeline`.
//!
//! The package has checked the arguments by then. `_engine.pyi` gives their types. Settings, reports
//! and notices cross as JSON.
#![cfg(feature = "python")]

mod array;
mod cards;
mod catalog;
mod failure;
mod files;
mod job;
mod night;
mod stack;
mod tables;

use std::ffi::OsString;
use std::io::Write;

use pipeline::WeightTable;
use pyo3::prelude::*;
use serde_json::json;

use failure::Failure;
use job::Job;

#[pymodule(name = "_engine")]
mod engine {
    #[pymodule_export]
    use super::catalog::{detect, detect_in_stack};
    #[pymodule_export]
    use super::night::run;
    #[pymodule_export]
    use super::stack::{measure, picture, stack, write};
    #[pymodule_export]
    use super::{command, is_wcs_keyword, weigh};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

/// Runs the `coadd` command, and gives its exit code.
#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| {
        let status = coadd_cli::run(words);
        // Python, and not Rust, ends the process.
        _ = std::io::stdout().flush();
        status
    })
}

/// Whether a card is part of a WCS.
#[pyfunction]
fn is_wcs_keyword(key: &str) -> bool {
    align::is_wcs_keyword(key)
}

/// The weights of frames, each given by its sigma, sky, flux, gain and read noise.
#[pyfunction]
fn weigh(py: Python<'_>, frames: Vec<[f64; 5]>, settings: &str) -> Result<String, Failure> {
    Job::new(job::settings(settings)?, None).run(py, |settings, _| {
        let frame = |[sigma, sky, flux, gain, read_noise]: [f64; 5]| {
            weights::Frame::from_detector(sigma, sky, flux, gain, read_noise)
        };
        let table = WeightTable::of("weights", frames.into_iter().map(frame).collect());
        let best = table.optimise(&settings.weights).map_err(Failure::of)?;
        let figures = json!({
            "objective": settings.weights.options().objective.name(),
            "weights": best.weights,
            "raw_weights": best.raw_weights,
            "snr": best.snr,
            "fwhm": best.fwhm,
            "radius": best.radius,
            "equal_snr": best.equal.snr,
            "equal_fwhm": best.equal.fwhm,
        });
        Ok(figures.to_string())
    })
}
