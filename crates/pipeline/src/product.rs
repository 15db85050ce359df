//! The files that a run writes, and how to know one.

use std::fs;
use std::path::{Path, PathBuf};

use fits_io::{HduChoice, Header, Image};

use crate::report::Report;

/// The CREATOR card of every FITS product, by which a run knows its own.
pub(crate) const CREATOR: &str = concat!("coadd ", env!("CARGO_PKG_VERSION"));

/// The folder for combined biases, darks and flats, within the output folder.
pub(crate) const MASTERS: &str = "masters";
/// The folder for what a run remembers of each stack, likewise.
pub(crate) const RECORDS: &str = ".coadd";

/// The name of the index's lock and files, which no stack may have.
pub(crate) const INDEX: &str = "index";
pub(crate) const INDEX_FILES: [&str; 2] = ["index.html", "index.csv"];
/// What replaces the ending of a stack, in the names of the files beside it.
const SIDE_ENDINGS: [&str; 7] =
    ["json", "html", "weight.fits", REJECTED, DETECTION, CATALOG, FORCED];
pub(crate) const REJECTED: &str = "rejected.fits";
pub(crate) const DETECTION: &str = "detection.fits";
pub(crate) const CATALOG: &str = "cat.fits";
pub(crate) const FORCED: &str = "forced.fits";

/// The FITS file at `stack`, and every file that may be written beside it.
pub(crate) fn family(stack: &Path) -> Vec<PathBuf> {
    let others = SIDE_ENDINGS.map(|end| stack.with_extension(end));
    [stack.to_owned()].into_iter().chain(others).collect()
}

/// The FITS files that may be written beside `stack`, each if a setting asks for it.
pub(crate) fn optional_files(stack: &Path) -> impl Iterator<Item = PathBuf> {
    SIDE_ENDINGS.iter().filter(|end| end.ends_with(".fits")).map(|end| stack.with_extension(end))
}

/// Whether this program wrote the file at `path`.
pub(crate) fn is_product(path: &Path) -> bool {
    if INDEX_FILES.iter().any(|name| path.ends_with(name)) {
        path.with_file_name(RECORDS).is_dir()
    } else if path.extension().is_some_and(|ending| ending == "json" || ending == "html") {
        names_us_as_creator(&path.with_extension("fits"))
    } else {
        names_us_as_creator(path)
    }
}

/// Whether this program wrote the image that has this `header`.
pub(crate) fn is_ours(header: &Header) -> bool {
    header.text("CREATOR").is_some_and(|name| name.starts_with("coadd "))
}

/// Whether the product at `path` is something other than a stack.
pub(crate) fn is_side_product(path: &Path) -> bool {
    let name = path.to_string_lossy();
    name.ends_with(".csv") || SIDE_ENDINGS.iter().any(|end| name.ends_with(&format!(".{end}")))
}

/// Whether `path` holds an image that must not be replaced: one that `is_kept`, or another
/// program's that cannot be opened, such as a cube, a spectrum or a truncated frame.
pub(crate) fn holds_kept_image(path: &Path, is_kept: impl Fn(&Image) -> bool) -> bool {
    match fits_io::open(path, &HduChoice::Auto) {
        Ok(images) => images.iter().any(is_kept),
        Err(_) => !names_us_as_creator(path) && fits_io::may_hold_image(path),
    }
}

fn names_us_as_creator(path: &Path) -> bool {
    fits_io::is_created_by(path, "coadd")
}

/// The report beside `stack`, if it is still there.
pub(crate) fn report_of(stack: &Path) -> Option<Report> {
    serde_json::from_slice(&fs::read(stack.with_extension("json")).ok()?).ok()
}
