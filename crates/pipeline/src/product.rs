//! The files that a run writes, and how to know one.

use std::fs::{self, File};
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use fits_io::{HduChoice, Header};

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
/// program's that cannot be opened, such as a cube or a truncated frame.
pub(crate) fn holds_kept_image(path: &Path, is_kept: impl Fn(&Header) -> bool) -> bool {
    match fits_io::open(path, &HduChoice::Auto) {
        Ok(images) => images.iter().any(|image| is_kept(image.header())),
        Err(_) => may_hold_image(path) && !names_us_as_creator(path),
    }
}

/// Whether the file is compressed, or declares an image in one of its first two headers.
fn may_hold_image(path: &Path) -> bool {
    const GZIP: &[u8] = &[0x1f, 0x8b];
    let has = |header: usize, starts: &[&[u8]]| {
        cards(path, header).any(|card| starts.iter().any(|start| card.starts_with(start)))
    };
    records(path).next().is_some_and(|first| first.starts_with(GZIP))
        || has(0, &[b"NAXIS2  ="])
        || has(1, &[b"XTENSION= 'IMAGE", b"ZIMAGE  ="])
}

fn names_us_as_creator(path: &Path) -> bool {
    cards(path, 0).any(|card| card.starts_with(b"CREATOR = 'coadd "))
}

/// The cards of a `header`, counted from 0, that no data precede. The file need have no image that
/// can be read. None if it is not FITS.
fn cards(path: &Path, header: usize) -> impl Iterator<Item = [u8; 80]> {
    let mut records = records(path).take(fits_io::MAX_HEADER_CARDS);
    let is_fits = records.next().is_some_and(|first| first.starts_with(b"SIMPLE"));
    let is_end = |card: &[u8; 80]| card.starts_with(b"END     ");
    (0..header).for_each(|_| _ = records.find(is_end));
    records.take_while(move |card| is_fits && !is_end(card))
}

fn records(path: &Path) -> impl Iterator<Item = [u8; 80]> + use<> {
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
