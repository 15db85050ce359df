//! Sorts more records than fit in memory: sorted runs go to a nameless file, and are then merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::{Mutex, PoisonError};

const WORD_BYTES: usize = size_of::<u32>();
/// A run is read back at most this many bytes at a time.
const MAX_READ_BYTES: usize = 1 << 18;

/// Sorted runs of records, each of `width` words. Any thread may add one.
pub(crate) struct Runs {
    width: usize,
    /// The file, and where each run lies in it, in bytes.
    spill: Mutex<(BufWriter<File>, Vec<Range<u64>>)>,
}

/// The rest of one run. Runs compare by their next record.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Reader {
    record: Vec<u32>,
    buffer: Vec<u32>,
    /// The words of the buffer that have been taken.
    taken: usize,
    /// The bytes of the file that have not been read.
    unread: [u64; 2],
}

impl Runs {
    pub fn new(file: File, width: usize) -> Self {
        Self {
            width,
            spill: Mutex::new((BufWriter::with_capacity(MAX_READ_BYTES, file), Vec::new())),
        }
    }

    /// Sorts the records in `words`, and keeps them as a run.
    pub fn add(&self, words: &[u32]) -> io::Result<()> {
        let mut records = Vec::from_iter(words.chunks_exact(self.width));
        records.sort_unstable();
        let (file, runs) = &mut *self.spill.lock().unwrap_or_else(PoisonError::into_inner);
        let start = runs.last().map_or(0, |run| run.end);
        runs.push(start..start + size_of_val(words) as u64);
        records.into_iter().try_for_each(|record| file.write_all(bytemuck::cast_slice(record)))
    }

    /// Gives `take` every record in order, with buffers of about `memory` bytes in all. The inner
    /// error is that of `take`.
    pub fn merge<E>(
        self,
        memory: usize,
        mut take: impl FnMut(&[u32]) -> Result<(), E>,
    ) -> io::Result<Result<(), E>> {
        let (file, runs) = self.spill.into_inner().unwrap_or_else(PoisonError::into_inner);
        let (file, width) = (file.into_inner()?, self.width);
        let bytes = (memory / runs.len().max(1)).min(MAX_READ_BYTES);
        let buffer_words = (bytes / WORD_BYTES / width).max(1) * width;
        let mut readers = BinaryHeap::new();
        for run in runs {
            let unread = [run.start, run.end];
            let mut reader =
                Reader { record: vec![0; width], buffer: Vec::new(), taken: 0, unread };
            if reader.advance(&file, buffer_words)? {
                readers.push(Reverse(reader));
            }
        }
        while let Some(mut first) = readers.peek_mut() {
            if let failed @ Err(_) = take(&first.0.record) {
                return Ok(failed);
            }
            if !first.0.advance(&file, buffer_words)? {
                PeekMut::pop(first);
            }
        }
        Ok(Ok(()))
    }
}

impl Reader {
    /// Moves to the next record. False after the last.
    fn advance(&mut self, file: &File, buffer_words: usize) -> io::Result<bool> {
        if self.taken == self.buffer.len() {
            let [next, end] = self.unread;
            self.buffer.resize(buffer_words.min((end - next) as usize / WORD_BYTES), 0);
            file.read_exact_at(bytemuck::cast_slice_mut(&mut self.buffer), next)?;
            (self.taken, self.unread[0]) = (0, next + size_of_val(&self.buffer[..]) as u64);
        }
        let next = self.buffer.get(self.taken..self.taken + self.record.len());
        self.taken += self.record.len();
        Ok(next.map(|next| self.record.copy_from_slice(next)).is_some())
    }
}
