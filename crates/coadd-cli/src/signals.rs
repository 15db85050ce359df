//! Lets a run tidy up before a signal ends it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use pipeline::Notice;
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::{flag, low_level};

use crate::exit::Error;

/// The number of the signal that asked the run to stop, or 0.
pub struct Signals(Arc<AtomicUsize>);

impl Signals {
    /// From now on the first SIGINT or SIGTERM is only noted, and a second ends the process.
    pub fn catch() -> Result<Self, Error> {
        Self::register().map_err(failure)
    }

    fn register() -> io::Result<Self> {
        let (number, caught) = (Arc::default(), Arc::<AtomicBool>::default());
        for signal in [SIGINT, SIGTERM] {
            flag::register_conditional_default(signal, Arc::clone(&caught))?;
            flag::register(signal, Arc::clone(&caught))?;
            flag::register_usize(signal, Arc::clone(&number), signal as usize)?;
        }
        // With a handler, a write past `ulimit -f` fails one stack as a full disk does.
        flag::register(SIGXFSZ, Arc::default())?;
        Ok(Self(number))
    }

    pub fn received(&self) -> bool {
        self.0.load(Ordering::Relaxed) != 0
    }

    /// Dies of the signal, if there was one, so that a shell or a scheduler sees the true cause.
    pub fn obey(&self) -> Result<(), Error> {
        match self.0.load(Ordering::Relaxed) {
            0 => Ok(()),
            signal => low_level::emulate_default_handler(signal as i32).map_err(failure),
        }
    }
}

fn failure(cause: io::Error) -> Error {
    Error::failed(Notice::SystemFailure(format!("cannot handle signals: {cause}")))
}
