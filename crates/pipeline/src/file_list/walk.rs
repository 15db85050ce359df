//! Searches folders.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::error::FileListError;
use super::paths::resolve;
use crate::stamp::FileId;

pub(super) const WILDCARDS: [char; 3] = ['*', '?', '['];

/// What `pattern` matches. The glob crate's own walk would drop names that are not UTF-8 unseen.
pub(crate) fn glob(base: &Path, pattern: &Path) -> Result<Vec<PathBuf>, FileListError> {
    let (start, pattern) = match pattern.strip_prefix("~") {
        Ok(rest) => (resolve(base, Path::new("~")), rest),
        Err(_) => (base.to_owned(), pattern),
    };
    let mut matches = vec![start];
    for part in pattern {
        let (mut next, text) = (Vec::new(), part.to_string_lossy());
        for folder in matches {
            if text == "**" {
                next.extend(folders_within(folder)?);
            } else if !text.contains(WILDCARDS) || folder.join(part).exists() {
                next.extend(Some(folder.join(part)).filter(|path| path.exists()));
            } else {
                let wanted = glob::Pattern::new(&text);
                let wanted = wanted.map_err(|error| FileListError::new(pattern, error.msg))?;
                let name =
                    |path: &PathBuf| path.file_name().unwrap_or_default().display().to_string();
                next.extend(
                    visible(&folder)?.into_iter().filter(|path| wanted.matches(&name(path))),
                );
            }
        }
        matches = next;
    }
    Ok(matches.iter().map(|path| path.components().collect()).collect())
}

/// `folder` and every visible folder below it, each once however links lead to it.
pub(crate) fn folders_within(folder: PathBuf) -> Result<Vec<PathBuf>, FileListError> {
    let mut seen = HashSet::from([FileId::of(&Path::new(".").join(&folder))]);
    let (mut folders, mut next) = (vec![folder], 0);
    while let Some(folder) = folders.get(next) {
        // Only root can read lost+found, which tops every data disk.
        let is_searched = |path: &PathBuf| path.is_dir() && !path.ends_with("lost+found");
        let below = visible(folder)?.into_iter().filter(is_searched);
        folders.extend(below.filter(|path| seen.insert(FileId::of(path))));
        next += 1;
    }
    Ok(folders)
}

/// What `folder` shows, sorted. Nothing if it is not a folder.
pub(super) fn visible(folder: &Path) -> Result<Vec<PathBuf>, FileListError> {
    let place = Path::new(".").join(folder);
    if !place.is_dir() {
        return Ok(Vec::new());
    }
    let path = |entry: io::Result<fs::DirEntry>| Ok(folder.join(entry?.file_name()));
    let paths = fs::read_dir(place).and_then(|entries| entries.map(path).collect());
    let mut paths: Vec<PathBuf> = paths.map_err(|cause| FileListError::new(folder, cause))?;
    paths.retain(|path| !is_hidden(path));
    paths.sort();
    Ok(paths)
}

/// Hidden files are copies in progress (rsync) or resource forks (macOS), and never frames.
fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// The names in `folder` that are UTF-8, hidden ones too, in no order. Nothing if it is unreadable.
pub(crate) fn file_names(folder: &Path) -> impl Iterator<Item = String> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok())
}
