//! Syncs a file in the background while it is being written, so that the final sync is short.
//!
//! Starting write-back is not enough: a virtual or network disk holds the data until a sync.

use std::fs::File;
use std::io;
use std::sync::{Mutex, PoisonError};
use std::thread::{Builder, JoinHandle};

/// A background sync starts once this many bytes are waiting, since each costs a thread and a
/// flush.
const MIN_SYNC_BYTES: usize = 8 << 20;

#[derive(Debug, Default)]
pub(super) struct BackgroundSync(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    /// Written since the latest sync began.
    bytes: usize,
    latest: Option<JoinHandle<io::Result<()>>>,
    /// The kernel reports a lost write only once, so a later sync would succeed.
    failure: Option<io::Error>,
}

impl BackgroundSync {
    /// Records that `bytes` more of `file` are final, and may start a sync. It never waits for the
    /// disk.
    pub fn record_written(&self, file: &File, bytes: usize) {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        state.bytes += bytes;
        if state.bytes >= MIN_SYNC_BYTES
            && state.latest.as_ref().is_none_or(JoinHandle::is_finished)
        {
            state.join();
            state.bytes = 0;
            // Without a spare descriptor or thread, the last sync does the work.
            let spawn = |file: File| Builder::new().spawn(move || file.sync_data());
            state.latest = file.try_clone().and_then(spawn).ok();
        }
    }

    /// Syncs all of `file`, and fails if any earlier sync did.
    pub fn finish(&self, file: &File) -> io::Result<()> {
        let last = file.sync_all();
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        state.join();
        state.failure.take().map_or(last, Err)
    }
}

impl State {
    fn join(&mut self) {
        let Some(thread) = self.latest.take() else { return };
        if let Err(error) = thread.join().unwrap_or_else(|_| Err(io::ErrorKind::Other.into())) {
            self.failure.get_or_insert(error);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::os::fd::OwnedFd;

    use super::*;

    #[test]
    fn a_failed_sync_is_reported_although_the_later_ones_succeed() {
        let sound = tempfile::tempfile().unwrap();
        // A pipe cannot be synced.
        let failing = File::from(OwnedFd::from(io::pipe().unwrap().1));
        for (first, succeeds) in [(&sound, true), (&failing, false)] {
            for later_syncs in 0..3 {
                let syncer = BackgroundSync::default();
                syncer.record_written(first, MIN_SYNC_BYTES);
                for _ in 0..later_syncs {
                    while !syncer.0.lock().unwrap().latest.as_ref().unwrap().is_finished() {
                        std::thread::yield_now();
                    }
                    syncer.record_written(&sound, MIN_SYNC_BYTES);
                }
                assert_eq!(syncer.finish(&sound).is_ok(), succeeds);
            }
        }
    }
}
