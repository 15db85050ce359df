//! Clears the unfinished files of runs that were killed.
//!
//! Such a file may be removed only by the holder of the lock under which it was written.

use std::fs;
use std::path::{Path, PathBuf};

use fits_io::folder_of;

use super::record::Record;
use crate::Plan;
use crate::file_list::file_names;
use crate::lock::Lock;
use crate::product::{INDEX, RECORDS, family};

/// Clears what was to become the stack at `output`, the files beside it, or its record.
pub(super) fn of_stack(output: &Path, name: &str) {
    let folder = folder_of(output);
    of_files(folder, &family(output));
    of_files(&folder.join(RECORDS), &[Record::path(folder, name)]);
}

/// Clears what was to become one of `files` in `folder`.
pub(super) fn of_files(folder: &Path, files: &[PathBuf]) {
    let names: Vec<_> = files.iter().filter_map(|file| file.file_name()).collect();
    clear(folder, |name| names.contains(&name.as_ref()));
}

/// Clears what belongs to stacks that are no longer planned. Each left its lock's file.
pub(super) fn of_other_stacks(plan: &Plan) {
    let folder = &plan.settings.output.dir;
    let is_planned = |name: &str| name == INDEX || plan.stacks().iter().any(|s| s.name() == name);
    for name in file_names(folder).filter_map(|file| Some(Lock::name_of(&file)?.to_owned())) {
        if !is_planned(&name)
            && let Ok(Some(_lock)) = Lock::try_take(folder, &name)
        {
            of_stack(&folder.join(format!("{name}.fits")), &name);
        }
    }
}

/// Clears the unfinished masters in `folder` that no run is writing.
pub(super) fn of_masters(folder: &Path) {
    for file in file_names(folder) {
        if let Some(master) = fits_io::is_partial(&file).or(Lock::name_of(&file))
            && let Ok(Some(_lock)) = Lock::try_take(folder, master)
        {
            clear(folder, |name| name == master);
        }
    }
}

fn clear(folder: &Path, is_ours: impl Fn(&str) -> bool) {
    for name in file_names(folder).filter(|name| fits_io::is_partial(name).is_some_and(&is_ours)) {
        // One that stays is hidden, and is never read.
        let _ = fs::remove_file(folder.join(name));
    }
}
