//! Names and counts as messages, pages and reports give them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// `text` with a mark for each character that would break a line, move the cursor or turn the
/// writing round. A file's name may hold any.
pub fn printable(text: &str) -> String {
    let steers = |c| matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.replace(|c: char| c.is_control() || steers(c), "\u{FFFD}")
}

/// The name of each of `paths`, with as many of its last folders as it takes to tell all apart.
pub(crate) fn short_names<'a>(paths: impl Iterator<Item = &'a Path> + Clone) -> Vec<String> {
    let tails = |parts: usize| {
        let tail = move |path: &'a Path| {
            PathBuf::from_iter(path.iter().skip(path.iter().count().saturating_sub(parts)))
        };
        paths.clone().map(tail)
    };
    let distinct = HashSet::<_>::from_iter(paths.clone()).len();
    let parts = (1..).find(|&parts| HashSet::<_>::from_iter(tails(parts)).len() == distinct);
    tails(parts.unwrap_or(1)).map(|tail| tail.display().to_string()).collect()
}

/// `path` as JSON can hold it: with a mark for any byte that is not UTF-8.
pub fn as_text(path: &Path) -> PathBuf {
    path.to_string_lossy().into_owned().into()
}

/// "1 dark" or "2 darks".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
