//! Takes the results of a search as they come, and gives its rows back in order.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use fits_io::Writer;
use measure::detect::{Output, Source};
use notices::Notice;
use pixels::{Rect, SourceError};

use super::columns::{CLASSES, Columns, class_index};
use super::error::Error;
use crate::Progress;
use crate::sorted_runs::Runs;
use crate::store::{cannot_store, scratch_file};

/// A record is its [`Source::catalog_key`], and then its row.
const KEY_WORDS: usize = 8;
/// Bytes for the buffers of the merge, which take the place of a tile.
const MERGE_BYTES: usize = 8 << 20;

pub(super) struct Spool<'a> {
    columns: &'a Columns<'a>,
    records: Runs,
    /// For each of [`CLASSES`].
    counts: [AtomicUsize; CLASSES.len()],
    snr_image: Option<&'a Writer>,
    progress: &'a dyn Progress,
}

impl<'a> Spool<'a> {
    /// The rows wait in a nameless file in `folder`.
    pub fn new(
        folder: &Path,
        columns: &'a Columns<'a>,
        snr_image: Option<&'a Writer>,
        progress: &'a dyn Progress,
    ) -> Result<Self, Error> {
        let records = Runs::new(scratch_file(folder)?, KEY_WORDS + columns.words);
        Ok(Self { columns, records, counts: Default::default(), snr_image, progress })
    }

    /// Gives `take` every row, and counts those of each of [`CLASSES`].
    pub fn drain(
        self,
        mut take: impl FnMut(&[u32]) -> Result<(), Error>,
    ) -> Result<[usize; CLASSES.len()], Error> {
        let row = |record: &[u32]| match self.progress.cancelled() {
            true => Err(Notice::Cancelled.into()),
            false => take(&record[KEY_WORDS..]),
        };
        self.records.merge(MERGE_BYTES, row).map_err(cannot_store)??;
        Ok(self.counts.map(AtomicUsize::into_inner))
    }
}

impl Output for Spool<'_> {
    fn sources(&self, sources: Vec<Source>) -> Result<(), SourceError> {
        let mut words = Vec::with_capacity(sources.len() * (KEY_WORDS + self.columns.words));
        for source in sources {
            words.extend(
                source.catalog_key().into_iter().flat_map(|own| [(own >> 32) as u32, own as u32]),
            );
            self.columns.pack(&source, &mut words);
            self.counts[class_index(source.class)].fetch_add(1, Ordering::Relaxed);
        }
        Ok(self.records.add(&words).map_err(cannot_store)?)
    }

    fn snr(&self, rect: Rect, values: &[f32]) -> Result<(), SourceError> {
        Ok(self.snr_image.map_or(Ok(()), |writer| writer.write(0, rect, values))?)
    }

    fn progress(&self, done: usize, tiles: usize) {
        if done == 1 {
            self.progress.stage("detecting", tiles as u64);
        }
        self.progress.advance();
    }

    fn cancelled(&self) -> bool {
        self.progress.cancelled()
    }
}
