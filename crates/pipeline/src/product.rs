//! The files that a run writes, and how to know one.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use fits_io::{HduChoice, Header, Image};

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

/// Whether `path` holds an image that must not be replaced: one that `is_kept`, or another
/// program's that cannot be opened, such as a cube, a spectrum or a truncated frame.
pub(crate) fn holds_kept_image(path: &Path, is_kept: impl Fn(&Image) -> bool) -> bool {
    match fits_io::open(path, &HduChoice::Auto) {
        Ok(images) => images.iter().any(is_kept),
        Err(_) => !names_us_as_creator(path) && may_hold_image(path),
    }
}

/// Whether the file is compressed, or declares an image anywhere.
fn may_hold_image(path: &Path) -> bool {
    const GZIP: &[u8] = &[0x1f, 0x8b];
    let extends =
        |card: [u8; 80]| card.starts_with(b"XTENSION= 'IMAGE") || card.starts_with(b"ZIMAGE  =");
    let is_line = |card: [u8; 80]| {
        card.starts_with(b"NAXIS1  =") && !card[9..].trim_ascii_start().starts_with(b"0 ")
    };
    match records(path).next() {
        Some(first) if first.starts_with(b"SIMPLE") => {
            primary_cards(path).any(|card| card.starts_with(b"NAXIS2  =") || is_line(card))
                || records(path).any(extends)
        }
        first => first.is_some_and(|first| first.starts_with(GZIP)),
    }
}

fn names_us_as_creator(path: &Path) -> bool {
    primary_cards(path).any(|card| card.starts_with(b"CREATOR = 'coadd "))
}

/// The cards of a file that need have no image, or none that can be read. None if it is not FITS.
fn primary_cards(path: &Path) -> impl Iterator<Item = [u8; 80]> {
    let mut cards = records(path).take(fits_io::MAX_HEADER_CARDS);
    let is_fits = cards.next().is_some_and(|first| first.starts_with(b"SIMPLE"));
    cards.take_while(move |card| is_fits && !card.starts_with(b"END     "))
}

/// The file in pieces as long as a card.
fn records(path: &Path) -> impl Iterator<Item = [u8; 80]> {
    // Opening a FIFO would block.
    let mut file = path.is_file().then(|| File::open(path).ok()).flatten().map(BufReader::new);
    std::iter::from_fn(move || {
        let mut record = [0; 80];
        file.as_mut()?.read_exact(&mut record).ok().map(|()| record)
    })
}

/// The report beside `stack`, if it is still there.
pub(crate) fn report_of(stack: &Path) -> Option<Report> {
    serde_json::from_slice(&fs::read(stack.with_extension("json")).ok()?).ok()
}
