//! The files that a run writes, and how to know one.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use fits_io::Header;

use crate::report::Report;

/// The folder for combined biases, darks and flats, within the output folder.
pub(crate) const MASTERS: &str = "masters";
/// The folder for what a run remembers of each stack, likewise.
pub(crate) const RECORDS: &str = ".coadd";

const SIDE_ENDINGS: [&str; 4] = ["json", "html", "rejected.fits", "cat.fits"];

/// The FITS file at `stack`, and every file that may be written beside it.
pub(crate) fn family(stack: &Path) -> Vec<PathBuf> {
    let others = SIDE_ENDINGS.map(|end| stack.with_extension(end));
    [stack.to_owned()].into_iter().chain(others).collect()
}

/// Whether this program wrote the file at `path`.
pub(crate) fn is_product(path: &Path) -> bool {
    if path.ends_with("index.html") || path.ends_with("index.csv") {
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

/// A catalogue has no image, and `input.hdu` may name none of a stack's, so this reads the cards
/// of the primary header itself.
fn names_us_as_creator(path: &Path) -> bool {
    // Opening a FIFO would block.
    let Some(file) = path.is_file().then(|| File::open(path).ok()).flatten() else { return false };
    let mut file = BufReader::new(file);
    let cards = std::iter::from_fn(|| {
        let mut card = [0; 80];
        file.read_exact(&mut card).ok().map(|()| card)
    });
    let mut cards = cards.take(fits_io::MAX_HEADER_CARDS);
    cards.next().is_some_and(|first| first.starts_with(b"SIMPLE"))
        && (cards.take_while(|card| !card.starts_with(b"END     ")))
            .any(|card| card.starts_with(b"CREATOR = 'coadd "))
}

/// The report beside `stack`, if it is still there.
pub(crate) fn report_of(stack: &Path) -> Option<Report> {
    serde_json::from_slice(&fs::read(stack.with_extension("json")).ok()?).ok()
}
