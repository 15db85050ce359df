//! Brings index.html and index.csv up to date with the records of every run and shard.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::PathBuf;

use fits_io::Staged;
use notices::Notice;

use super::leftovers;
use super::record::Record;
use crate::Plan;
use crate::file_list::file_names;
use crate::html_report::{Entry, index_csv, index_page};
use crate::lock::Lock;
use crate::notice_report::{NoticeReport, messages};
use crate::product::{INDEX, INDEX_FILES, RECORDS};
use crate::stamp::FileId;
use crate::text::as_text;

/// The first page of the morning report.
#[derive(Debug)]
#[non_exhaustive]
pub struct Index {
    /// Its file.
    pub path: PathBuf,
    /// Whether it says anything that it did not say before this run.
    pub is_news: bool,
}

/// `failures` are this run's, by stack, which a full disk may have kept out of the records.
pub(super) fn update(
    plan: &Plan,
    failures: &BTreeMap<String, Vec<NoticeReport>>,
) -> Result<Index, Notice> {
    let folder = &plan.settings.output.dir;
    // Records are read under the lock, so the last shard to finish sees them all.
    let _lock = Lock::wait_for(folder, INDEX)?;
    let paths = INDEX_FILES.map(|name| folder.join(name));
    leftovers::of_files(folder, &paths);

    let entries = entries(plan, failures);
    let unreadable: Vec<_> =
        plan.unreadable().iter().map(|(path, cause)| (as_text(path), cause.clone())).collect();
    let notes = messages(plan.notices().iter().filter(|notice| notice.frames.is_empty()));
    let texts = [index_page(&entries, &unreadable, &notes)?, index_csv(&entries)];
    let mut is_news = false;
    for (path, text) in paths.iter().zip(texts) {
        if FileId::of(path).is_some_and(|id| plan.protected.contains(&id)) {
            return Err(super::publish::overwrites_input(path));
        }
        if fs::read(path).ok().as_deref() != Some(text.as_bytes()) {
            Staged::bytes(path, text.as_bytes())?.commit()?;
            is_news = true;
        }
    }
    let [path, _] = paths;
    Ok(Index { path, is_news })
}

/// The planned stacks, and the others that are still in the folder, by name.
fn entries(plan: &Plan, failures: &BTreeMap<String, Vec<NoticeReport>>) -> Vec<Entry> {
    let folder = &plan.settings.output.dir;
    let planned: BTreeMap<&str, _> = plan.stacks().iter().map(|s| (s.name(), s)).collect();
    let recorded = file_names(&folder.join(RECORDS));
    let recorded = recorded.filter_map(|file| Some(file.strip_suffix(".json")?.to_owned()));
    let names: BTreeSet<String> = recorded.chain(planned.keys().map(|&n| n.to_owned())).collect();
    let entry = |name: String| {
        let (mut record, stack) = (Record::load(folder, &name), planned.get(name.as_str()));
        let is_current = stack.is_some_and(|stack| record.current(plan, stack).is_some());
        if let Some(failure) = failures.get(&name) {
            record.set_failure(failure);
        } else if stack.is_none() {
            record.set_failure(&[]);
        }
        let made = record.made.filter(|_| folder.join(format!("{name}.fits")).exists());
        let (summary, thumbnail) = made.map(|made| (made.summary, made.thumbnail)).unzip();
        (stack.is_some() || summary.is_some()).then_some(Entry {
            name,
            planned: stack.is_some(),
            is_current,
            summary,
            thumbnail,
            failure: record.failure,
            failure_code: record.failure_code,
        })
    };
    names.into_iter().filter_map(entry).collect()
}
