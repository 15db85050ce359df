//! Writes files as the entries of a list in a settings file.

use std::path::{Path, PathBuf};

use fits_io::Kind;
use notices::Notice;

use crate::file_list::matches_of;
use crate::plan::scan::ScannedFile;
use crate::text::counted;

/// The folders that hold `chosen`, as a TOML list with a comment.
///
/// A run tells labelled calibration frames from lights, so they may share a folder. It would take
/// an unlabelled light for a calibration frame, so there they are listed one by one.
pub(super) fn list(
    chosen: &[&ScannedFile],
    all: &[ScannedFile],
    noun: &str,
) -> Result<String, Notice> {
    let is_unlabelled =
        |input: &&ScannedFile| input.headers.as_ref().is_ok_and(|h| h.kind == Kind::Unknown);
    let is_other =
        |input: &&ScannedFile| chosen.binary_search_by(|c| c.path.cmp(&input.path)).is_err();
    let shared: Vec<_> =
        all.iter().filter(is_unlabelled).filter(is_other).map(|i| i.path.parent()).collect();
    let mut paths = Vec::from_iter(chosen.iter().map(|input| {
        let folder = input.path.parent().filter(|&folder| !shared.contains(&Some(folder)));
        folder.unwrap_or(&input.path)
    }));
    paths.sort();
    paths.dedup();
    let entries = paths.into_iter().map(entry).collect::<Result<Vec<_>, _>>()?;
    let count = counted(chosen.len(), noun);
    Ok(match &entries[..] {
        [only] => format!("[{only}] # {count}"),
        _ => format!("[ # {count}\n    {},\n]", entries.join(",\n    ")),
    })
}

/// `path` in quotes. Where a settings file cannot hold a character, a glob has `?` in its place.
pub(super) fn entry(path: &Path) -> Result<String, Notice> {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    if let Some(text) = path.to_str().filter(|text| !text.contains(char::is_control)) {
        return Ok(quoted(text));
    }
    let is_unwritable = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
    let pattern = glob::Pattern::escape(&path.to_string_lossy()).replace(is_unwritable, "?");
    if matches_of(Path::new(""), Path::new(&pattern))? == [PathBuf::from(path)] {
        return Ok(quoted(&pattern));
    }
    let cause = "a settings file cannot hold this name, which is not plain UTF-8; rename it";
    Err(Notice::BadArgument(format!("{}: {cause}", path.display())))
}
