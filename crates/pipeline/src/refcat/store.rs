//! Makes the index of a catalogue, and keeps that of a large one for later runs.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use fits_io::folder_of;
use notices::Notice;
use rayon::prelude::*;
use rustix::fs::Access;

use super::columns::Wanted;
use super::index::{Index, Writer};
use super::{record, table};
use crate::digest::Digest;
use crate::fault::make_folder;
use crate::lock::Lock;
use crate::sorted_runs::Runs;
use crate::stamp::Stamp;
use crate::{Progress, Settings};

/// The version of the index's layout, and of the reading of tables. Any other is made again.
const SCHEMA: u64 = 1;
/// Tables of fewer bytes in all are read in some 50 ms, so their index is not kept.
const MIN_KEPT_BYTES: u64 = 4 << 20;
/// The folder for the index, beside the tables.
const FOLDER: &str = ".coadd-index";
/// The sorting takes this share of `run.memory`, and at most so many bytes.
const MEMORY_SHARE: u64 = 4;
const MAX_SORT_BYTES: u64 = 64 << 20;

/// What an index is made from.
struct Source<'a> {
    files: &'a [PathBuf],
    wanted: &'a Wanted,
    /// Of both, and of the files' state.
    digest: u64,
    memory: usize,
    progress: &'a dyn Progress,
}

/// The index of the `wanted` columns of the `files`.
pub(super) fn index(
    files: &[PathBuf],
    wanted: &Wanted,
    settings: &Settings,
    scratch: &Path,
    progress: &dyn Progress,
) -> Result<Index, Notice> {
    // Each set of columns has an index of its own, which is replaced when a table changes.
    let (mut name, mut state) = (Digest::default(), Digest::default());
    for entry in settings.refcat.path.entries() {
        name.path(Path::new(entry.file_name().unwrap_or_default()));
    }
    name.path(&folder_of(&files[0]).canonicalize().unwrap_or_default())
        .text(&format!("{wanted:?}"));
    state.number(SCHEMA).number(name.finish());
    for file in files {
        state.path(Path::new(file.file_name().unwrap_or_default()));
        state.option(Stamp::of(file), Stamp::add_to);
    }
    let memory = (settings.run.memory / MEMORY_SHARE).min(MAX_SORT_BYTES) as usize;
    let source = Source { files, wanted, digest: state.finish(), memory, progress };

    let bytes: u64 = files.iter().filter_map(|file| Some(file.metadata().ok()?.len())).sum();
    let index = match bytes < MIN_KEPT_BYTES {
        true => source.written(tempfile::tempfile_in(scratch), scratch)?,
        false => source.kept(&format!("{:016x}.index", name.finish()), settings)?,
    };
    match index.is_empty() {
        true => Err(table::fault(&files[0], "it has no star with a position; export it again")),
        false => Ok(index),
    }
}

impl Source<'_> {
    /// The index of this `name`: in the folder that the settings name, or else beside the tables,
    /// or else among the products.
    fn kept(&self, name: &str, settings: &Settings) -> Result<Index, Notice> {
        let open = |folder: &Path| self.open(File::open(folder.join(name)).ok()?);
        let (home, beside) = (folder_of(&self.files[0]), folder_of(&self.files[0]).join(FOLDER));
        let may_write = |folder: &Path| rustix::fs::access(folder, Access::WRITE_OK).is_ok();
        let folder = match &settings.refcat.index {
            Some(folder) => folder.clone(),
            None if may_write(if beside.exists() { &beside } else { home }) => beside.clone(),
            None => settings.shared_folder().join("refcat"),
        };
        if let Some(index) = open(&folder).or_else(|| open(&beside)) {
            return Ok(index);
        }
        make_folder(&folder, Notice::CannotWrite)?;
        let _lock = Lock::wait_for(&folder, name)?;
        if let Some(index) = open(&folder) {
            return Ok(index);
        }
        // What a killed run leaves under this name is overwritten by the next.
        let partial = folder.join(format!(".{name}.partial"));
        let file =
            File::options().read(true).write(true).create(true).truncate(true).open(&partial);
        let index = self.written(file, &folder).and_then(|index| {
            let named = File::open(&partial).and_then(|file| file.sync_all());
            let named = named.and_then(|()| fs::rename(&partial, folder.join(name)));
            named.map(|()| index).map_err(|cause| cannot_write(&folder, &cause))
        });
        index.inspect_err(|_| _ = fs::remove_file(&partial))
    }

    fn open(&self, file: File) -> Option<Index> {
        Index::open(file, self.digest, self.width())
    }

    fn width(&self) -> usize {
        record::width(self.wanted.photometry.len())
    }

    /// Reads every table into a `file` in `folder`.
    fn written(&self, file: io::Result<File>, folder: &Path) -> Result<Index, Notice> {
        let failure = |cause| match self.progress.cancelled() {
            true => Notice::Cancelled,
            false => cannot_write(folder, &cause),
        };
        let file = file.map_err(failure)?;
        let runs = Runs::new(tempfile::tempfile_in(folder).map_err(failure)?, self.width());
        self.progress.stage("indexing", self.files.len() as u64);
        let add = |words: &[u32]| self.go_on().and_then(|()| runs.add(words)).map_err(failure);
        let fault = self.files.par_iter().find_map_first(|path| self.read(path, add).err());
        fault.map_or(Ok(()), Err)?;
        let mut writer = Writer::new(&file);
        let merged =
            runs.merge(self.memory, |record| self.go_on().and_then(|()| writer.add(record)));
        merged.flatten().and_then(|()| writer.finish(self.digest)).map_err(failure)?;
        self.open(file).ok_or_else(|| Notice::internal("the catalogue's index cannot be read back"))
    }

    /// Gives `add` the records of one table, a run at a time.
    fn read(&self, path: &Path, add: impl Fn(&[u32]) -> Result<(), Notice>) -> Result<(), Notice> {
        // Sorting takes up to half as much again as the words.
        let run_words = self.memory / rayon::current_num_threads() / size_of::<u32>() / 2;
        let mut words = Vec::with_capacity(run_words + self.width());
        table::read(path, self.wanted, &mut |entry| {
            entry.pack(&mut words);
            if words.len() >= run_words {
                add(&words)?;
                words.clear();
            }
            Ok(())
        })?;
        self.progress.advance();
        add(&words)
    }

    fn go_on(&self) -> io::Result<()> {
        if self.progress.cancelled() { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
    }
}

fn cannot_write(folder: &Path, cause: &io::Error) -> Notice {
    Notice::CannotWrite(format!(
        "cannot write the reference catalogue's index in {}: {cause}; make room, or set refcat.index",
        folder.display()
    ))
}
