//! Settings, grouping, the stages of one stack, and reports.

pub mod catalog;
mod file_list;
mod frame;
mod init;
mod masters;
mod memory;
mod morning;
mod name_pattern;
mod night;
mod plan;
mod product;
mod progress;
pub mod report;
mod run;
pub mod settings;
mod stack;
mod stamp;
mod summary;
pub mod text;
mod weight_table;

pub use file_list::{FileList, FileListError};
pub use frame::measure_files;
pub use init::suggest_settings;
pub use night::last_night;
pub use plan::{Plan, PlanError, PlannedStack};
pub use progress::{Progress, Silent};
pub use run::{Index, Outcome, Run, RunError};
pub use settings::Settings;
pub use summary::{Summary, format_duration, format_figure};
pub use weight_table::{WeightTable, WeightTableError};

/// The CREATOR card of every FITS product, by which a run knows its own.
const CREATOR: &str = concat!("coadd ", env!("CARGO_PKG_VERSION"));
