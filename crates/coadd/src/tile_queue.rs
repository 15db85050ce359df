//! A work-stealing queue of tiles. Each worker takes consecutive tiles where it can, since a tile
//! reuses the rows that were read for the one before.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// For each worker, the numbers of the tiles that it has left.
pub(crate) struct TileQueue(Mutex<Vec<Range<usize>>>);

impl TileQueue {
    pub fn new(tiles: usize, workers: usize) -> Self {
        let share = |worker: usize| worker * tiles / workers..(worker + 1) * tiles / workers;
        Self(Mutex::new((0..workers).map(share).collect()))
    }

    /// The next tile for `worker`. One that has run out takes half of the largest share.
    pub fn next(&self, worker: usize) -> Option<usize> {
        let mut shares = self.lock();
        if shares[worker].is_empty() {
            let largest = shares.iter_mut().max_by_key(|share| share.len())?;
            let taken = largest.start + largest.len() / 2..largest.end;
            largest.end = taken.start;
            shares[worker] = taken;
        }
        shares[worker].next()
    }

    /// Empties the queue, so that all workers stop after an error.
    pub fn abandon(&self) {
        self.lock().fill(0..0);
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Range<usize>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
