//! The files of a folder that are not read, although they look like frames.

use std::path::{Path, PathBuf};

use fits_io::HduChoice;
use notices::Notice;

use crate::text::counted;

/// Formats of cameras and other programs.
const IMAGE_ENDINGS: &str = "xisf ser asdf sdf cr2 cr3 nef arw dng raf orf rw2 pef tif tiff";
/// Archives, and compression that is not read.
const PACKED_ENDINGS: &str = "z xz zst lz lz4 lzma zip 7z rar tar tgz";

/// One header card.
const MIN_BYTES: u64 = 80;

/// Whether `path`, which has no FITS ending, may hold a frame.
pub(super) fn looks_like_data(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let (stem, ending) = name.rsplit_once('.').unwrap_or((&name, ""));
    let is_among = |endings: &str| endings.split(' ').any(|own| own == ending);
    let holds_image = || match fits_io::open(path, &HduChoice::Auto) {
        Ok(_) => true,
        Err(error) => !matches!(error.cause_notice(), Notice::NotFits(_) | Notice::NoImage(_)),
    };
    let is_named_so = is_among(IMAGE_ENDINGS) || is_among(PACKED_ENDINGS) || stem.ends_with(".tar");
    path.metadata().is_ok_and(|file| {
        // One of next to nothing would count as a truncated frame.
        file.is_file() && (is_named_so || file.len() >= MIN_BYTES && holds_image())
    })
}

/// What to say of `files`, if there are any.
pub(super) fn description(files: &[PathBuf]) -> Option<String> {
    let (first, count) = (files.first()?.display(), counted(files.len(), "file"));
    Some(format!(
        "{count} that may hold frames, such as {first}, but not under a FITS ending; unpack or \
         convert them to .fits, or name those that are FITS with a glob"
    ))
}
