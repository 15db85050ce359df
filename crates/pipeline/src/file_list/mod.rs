//! Lists of files, given as names, globs, folders and `@list.txt`.

mod error;
mod passed_over;
mod paths;
mod walk;

use std::path::{Path, PathBuf};

use notices::Notice;

use crate::text;
pub use error::FileListError;
use passed_over::looks_like_data;
use paths::has_text_table_ending;
pub(crate) use paths::{fits_stem, has_fits_ending, resolve};
use walk::{WILDCARDS, glob, visible};
pub(crate) use walk::{file_names, folders_within, glob as matches_of};

/// Files as the user named them. Nothing is looked up until [`FileList::expand`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FileList {
    entries: Vec<PathBuf>,
    base: PathBuf,
    night: Option<String>,
}

/// What a [`FileList`] stands for.
#[derive(Debug, Default)]
pub(crate) struct Expansion {
    /// The files of each name, glob or folder. One that is named outright is here even if it is
    /// missing, so that it gets reported.
    pub matches: Vec<Vec<PathBuf>>,
    /// The globs, folders and lists that gave nothing.
    pub unmatched: Vec<PathBuf>,
    /// The list files that were read.
    pub lists: Vec<PathBuf>,
    /// What the folders hold that looks like data, and has no FITS ending.
    passed_over: Vec<PathBuf>,
    /// Whether folders give their CSV files too.
    takes_text: bool,
}

impl FileList {
    /// A list whose relative `entries` start at `base`.
    pub fn new(entries: Vec<PathBuf>, base: &Path) -> Self {
        Self { entries, base: base.to_owned(), night: None }
    }

    /// Sets what `{night}` stands for inside list files.
    pub(crate) fn with_night(self, night: &str) -> Self {
        Self { night: Some(night.to_owned()), ..self }
    }

    /// Whether nothing was named.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The files, sorted, each once. It is an error if something was named and nothing is found.
    pub fn expand(&self) -> Result<Vec<PathBuf>, FileListError> {
        Ok(self.expansion()?.files())
    }

    /// The same, with a warning if a folder holds other files that look like data.
    pub fn expand_and_warn(&self) -> Result<(Vec<PathBuf>, Option<Notice>), FileListError> {
        self.expansion().map(|found| (found.files(), found.warning()))
    }

    pub(crate) fn expansion(&self) -> Result<Expansion, FileListError> {
        self.expansion_into(Expansion::default())
    }

    /// The same where folders give their tables of text too.
    pub(crate) fn expansion_of_tables(&self) -> Result<Expansion, FileListError> {
        self.expansion_into(Expansion { takes_text: true, ..Expansion::default() })
    }

    /// Each entry as it is written, but from the base.
    pub(crate) fn entries(&self) -> impl Iterator<Item = PathBuf> {
        self.entries.iter().map(|entry| resolve(&self.base, entry))
    }

    fn expansion_into(&self, mut found: Expansion) -> Result<Expansion, FileListError> {
        for entry in &self.entries {
            match entry.to_str().and_then(|entry| entry.strip_prefix('@')) {
                Some(list) if !self.base.join(entry).exists() => {
                    self.add_list(&resolve(&self.base, Path::new(list)), &mut found)?;
                }
                _ => found.add(&self.base, entry)?,
            }
        }
        let files = || found.matches.iter().flatten();
        match found.unmatched.iter().chain(files()).next() {
            Some(first) if !files().any(|file| file.exists()) => Err(found.nothing_at(first)),
            _ => Ok(found),
        }
    }

    /// A list holds an entry on each line. Relative ones start at the list's own folder.
    fn add_list(&self, list: &Path, found: &mut Expansion) -> Result<(), FileListError> {
        let content = text::read(list).map_err(|cause| FileListError::new(list, cause))?;
        found.lists.push(list.to_owned());
        let folder = list.parent().unwrap_or(Path::new(""));
        let lines = content.lines().map(str::trim);
        let mut lines = lines.filter(|line| !line.is_empty() && !line.starts_with('#')).peekable();
        if lines.peek().is_none() {
            found.unmatched.push(list.to_owned());
        }
        for line in lines {
            let line = self.night.as_ref().map_or(line.into(), |n| line.replace("{night}", n));
            let entry = if folder.join(&line).exists() { &line } else { undecorated(&line) };
            // `ls raw/*.fits > lists/a.txt` writes names that start where the command ran.
            let from_base = !folder.join(entry).exists() && self.base.join(entry).exists();
            found.add(if from_base { &self.base } else { folder }, Path::new(entry))?;
        }
        Ok(())
    }
}

impl Expansion {
    /// Sorted, each once.
    pub fn files(&self) -> Vec<PathBuf> {
        let mut files = self.matches.concat();
        files.sort();
        files.dedup();
        files
    }

    /// Words for the files that were passed over, but for those that another entry names.
    pub fn passed_over(&self) -> Option<String> {
        let (named, mut files) = (self.files(), self.passed_over.clone());
        files.retain(|file| named.binary_search(file).is_err());
        files.sort();
        files.dedup();
        passed_over::description(&files)
    }

    /// The error for an `entry` that gives no file.
    pub fn nothing_at(&self, entry: &Path) -> FileListError {
        match self.takes_text {
            true => FileListError::no_tables(entry),
            false => FileListError::no_files(entry, self.passed_over()),
        }
    }

    pub fn warning(&self) -> Option<Notice> {
        self.passed_over().map(|files| Notice::FilesPassedOver(format!("not read: {files}")))
    }

    fn add(&mut self, base: &Path, entry: &Path) -> Result<(), FileListError> {
        let path = resolve(base, entry);
        let is_glob = entry.to_string_lossy().contains(WILDCARDS);
        // A name that exists is never a pattern: m31[r].fits is a file.
        let matches =
            if is_glob && !path.exists() { glob(base, entry)? } else { vec![path.clone()] };
        let mut files = Vec::new();
        for path in matches {
            if path.is_dir() {
                let is_named = |name: &str| {
                    has_fits_ending(name) || self.takes_text && has_text_table_ending(name)
                };
                let is_wanted = |f: &PathBuf| is_named(&f.to_string_lossy()) && !f.is_dir();
                let (wanted, others): (Vec<_>, Vec<_>) =
                    visible(&path)?.into_iter().partition(is_wanted);
                files.extend(wanted);
                self.passed_over.extend(others.into_iter().filter(|f| looks_like_data(f)));
            } else {
                files.push(path);
            }
        }
        if files.is_empty() {
            self.unmatched.push(path);
        }
        self.matches.push(files);
        Ok(())
    }
}

/// A list's line without a trailing comment, or the quotes and commas that spreadsheets add.
fn undecorated(line: &str) -> &str {
    let comment = [" #", "\t#"].iter().filter_map(|mark| line.find(mark)).min();
    let line = line[..comment.unwrap_or(line.len())].trim_end_matches([',', ';', ' ', '\t']);
    let unquoted = |quote| line.strip_prefix(quote)?.strip_suffix(quote);
    unquoted('"').or(unquoted('\'')).unwrap_or(line)
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    /// What `entries` find among a few files, in a folder whose own name looks like a glob.
    fn found(entries: &[&str], list: &str) -> Vec<String> {
        let folder = tempfile::Builder::new().prefix("night[1]").tempdir().unwrap();
        fs::create_dir(folder.path().join("raw")).unwrap();
        for name in ["a.fits", "b.FIT", "c.fits.gz", "m31[r].fits", "._a.fits", "notes.txt"] {
            fs::write(folder.path().join("raw").join(name), "").unwrap();
        }
        fs::write(folder.path().join("raw/list.txt"), list).unwrap();
        let files = FileList::new(entries.iter().map(PathBuf::from).collect(), folder.path());
        let name = |file: &PathBuf| file.strip_prefix(folder.path()).unwrap().display().to_string();
        files.expand().unwrap().iter().map(name).collect()
    }

    #[test]
    fn a_folder_gives_its_visible_fits_files() {
        let expected = ["raw/a.fits", "raw/b.FIT", "raw/c.fits.gz", "raw/m31[r].fits"];
        assert_eq!(found(&["raw"], ""), expected);
    }

    #[test]
    fn globs_and_names_give_each_file_once() {
        assert_eq!(found(&["raw/*.fits", "raw/a.fits"], ""), ["raw/a.fits", "raw/m31[r].fits"]);
        assert_eq!(found(&["raw/m31[r].fits"], ""), ["raw/m31[r].fits"]);
    }

    #[test]
    fn two_stars_reach_every_visible_folder_once() {
        let top = tempfile::tempdir().unwrap();
        for folder in ["", "a", "a/b", ".snapshot"].map(|folder| top.path().join(folder)) {
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join("x.fits"), "").unwrap();
        }
        std::os::unix::fs::symlink(top.path(), top.path().join("a/loop")).unwrap();
        let files = FileList::new(vec!["**/*.fits".into()], top.path()).expand().unwrap();
        assert_eq!(files, ["a/b/x.fits", "a/x.fits", "x.fits"].map(|file| top.path().join(file)));
    }

    #[test]
    fn a_list_takes_comments_quotes_and_globs_and_keeps_missing_files() {
        let list = "\u{FEFF}# tonight\r\n a.fits # best\r\n\r\n\"raw/b.FIT\",\r\n*.gz\r\nlost.fits";
        let expected = ["raw/a.fits", "raw/b.FIT", "raw/c.fits.gz", "raw/lost.fits"];
        assert_eq!(found(&["@raw/list.txt"], list), expected);
    }
}
