//! Runs the engine on threads of its own, while the caller's thread watches for Ctrl-C.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use jiff::civil::Date;
use pipeline::{Notice, Progress, Settings};
use pyo3::prelude::*;

use crate::failure::Failure;

/// How often signals are handled and progress is shown.
const TICK: Duration = Duration::from_millis(100);
/// That of a process's first thread, on which the command runs a stack.
const STACK_BYTES: usize = 8 << 20;

/// The defaults with the `values` of a JSON object.
pub fn settings(values: &str) -> Result<Settings, Failure> {
    settings_in(None, values, None)
}

/// The same on top of any settings `file`, and for any `night` but the last.
pub fn settings_in(
    file: Option<&Path>,
    values: &str,
    night: Option<Date>,
) -> Result<Settings, Failure> {
    let values = serde_json::from_str(values).map_err(Failure::argument)?;
    let night = night.unwrap_or_else(|| pipeline::last_night(&jiff::Zoned::now()));
    Settings::from_values(file, &values, night).map_err(Failure::of)
}

pub struct Job {
    pub settings: Settings,
    /// It is called with the stage, the steps that are done, and all its steps.
    observer: Option<Py<PyAny>>,
}

/// What the workers tell the caller's thread, and it tells them.
#[derive(Default)]
pub struct Watch {
    state: Mutex<State>,
    is_cancelled: AtomicBool,
}

#[derive(Clone, Default)]
struct State {
    /// What goes before the name of a stage.
    prefix: String,
    stage: String,
    done: u64,
    steps: u64,
}

impl Job {
    pub fn new(settings: Settings, observer: Option<Py<PyAny>>) -> Self {
        Self { settings, observer }
    }

    /// Does the `work` without the GIL. An exception from a signal handler or from the observer
    /// cancels it, and is raised once it has stopped.
    pub fn run<T: Send>(
        self,
        py: Python<'_>,
        work: impl FnOnce(&Settings, &Watch) -> Result<T, Failure> + Send,
    ) -> Result<T, Failure> {
        // A panic becomes an exception, and needs no message besides.
        static QUIET: Once = Once::new();
        QUIET.call_once(|| panic::set_hook(Box::new(|_| {})));
        let (watch, settings) = (&Watch::default(), &self.settings);
        py.detach(|| {
            // The global pool would not outlive a fork, nor follow `run.threads` from call to call.
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(settings.run.threads.unwrap_or(0))
                .stack_size(STACK_BYTES)
                .build()
                .map_err(|cause| Notice::SystemFailure(format!("cannot start threads: {cause}")))
                .map_err(Failure::of)?;
            let (sender, results) = mpsc::channel();
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| {
                    _ = sender
                        .send(panic::catch_unwind(AssertUnwindSafe(|| work(settings, watch))));
                });
                loop {
                    match results.recv_timeout(TICK) {
                        Ok(result) => {
                            let value = result.unwrap_or_else(|own| Err(fault(&*own)))?;
                            watch.state().done = u64::MAX;
                            return Ok(self.tick(watch).map(|()| value)?);
                        }
                        Err(RecvTimeoutError::Disconnected) => return Err(fault(&"no result")),
                        Err(RecvTimeoutError::Timeout) => self.tick(watch).inspect_err(|_| {
                            watch.is_cancelled.store(true, Ordering::Relaxed);
                        })?,
                    }
                }
            })
        })
    }

    fn tick(&self, watch: &Watch) -> PyResult<()> {
        let State { stage, done, steps, .. } = watch.state().clone();
        Python::attach(|py| {
            py.check_signals()?;
            let observer = self.observer.as_ref().filter(|_| !stage.is_empty());
            observer.map_or(Ok(()), |own| own.call1(py, (stage, done.min(steps), steps)).map(drop))
        })
    }
}

fn fault(panic: &(dyn Any + Send)) -> Failure {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
    Failure::of(Notice::internal(cause))
}

impl Watch {
    /// The stages that follow are those of the stack of this `name`.
    pub fn begin(&self, name: &str) {
        self.state().prefix = format!("{name}: ");
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Progress for Watch {
    fn stage(&self, name: &str, steps: u64) {
        let mut state = self.state();
        (state.stage, state.done, state.steps) = (format!("{}{name}", state.prefix), 0, steps);
    }

    fn advance(&self) {
        self.state().done += 1;
    }

    fn cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }
}
