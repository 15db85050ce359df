//! Everything about a night that concerns files: settings, grouping, the choice of masters, locks,
//! reruns and reports. The science is in `stacking`.
//!
//! [`Settings`] name the frames. A [`Plan`] reads their headers and divides them into stacks. A
//! [`Run`] makes each stack and gives its [`Outcome`]. Every error converts to a [`Notice`], which
//! has a stable code.
//!
//! ```
//! use pipeline::{FileList, Outcome, Plan, Run, Settings, Silent};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let folder = tempfile::tempdir()?;
//! let frames = simulate::Night::mixed(pixels::Size::new(256, 256), 6, 1).write(folder.path())?;
//!
//! let mut settings = Settings::default();
//! settings.input.frames = FileList::new(frames, folder.path());
//! settings.output.dir = folder.path().join("stacks");
//! let plan = Plan::of_night(settings)?;
//!
//! let mut run = Run::start(&plan)?;
//! for stack in plan.stacks() {
//!     let Outcome::Made(report) = run.make(stack, false, &Silent) else { panic!() };
//!     assert!(report.snr.delivered > report.snr.equal && stack.output().exists());
//! }
//! assert!(run.finish()?.is_some_and(|index| index.path.ends_with("index.html")));
//! # Ok(())
//! # }
//! ```

pub mod catalog;
mod chip;
mod datasums;
mod digest;
mod fault;
mod fields;
mod figures;
mod file_list;
mod frame;
mod head_file;
pub mod held;
mod html_report;
mod init;
mod library;
mod lock;
mod masters;
mod night;
mod notice_report;
mod plan;
mod plane_io;
mod plane_words;
mod product;
mod refcat;
mod reopen;
pub mod report;
mod resources;
mod run;
pub mod settings;
mod sky_report;
mod sorted_runs;
mod sphere;
mod stack;
mod stamp;
mod store;
mod summary;
mod tables;
pub mod text;
mod unreadable;
mod values;
mod wcs_cards;
mod weight_table;

pub use file_list::{FileList, FileListError};
pub use frame::measure_files;
pub use init::suggest_settings;
pub use night::last_night;
pub use notices::Notice;
pub use plan::{Plan, PlanError, PlannedStack};
pub use run::{Index, Outcome, Run, RunError};
pub use settings::Settings;
pub use stacking::{Progress, Silent};
pub use summary::{Summary, format_duration, format_figure};
pub use weight_table::{WeightTable, WeightTableError};
