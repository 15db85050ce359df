//! The settings of a run: `pipeline.toml` and `--set`, checked and typed.
//!
//! docs/settings.md describes each key. `None` stands for `"auto"`, or for a step that is off.

mod calibration;
mod catalog;
mod choices;
mod group_key;
mod keys;
mod load;
mod name_pattern;
mod refcat;
mod sections;
#[cfg(test)]
mod tests;
mod value;

pub use calibration::{Calibration, Fringe};
pub use catalog::Catalog;
pub use choices::{Kernel, OverscanMode};
pub use coadd::fits::Layout;
pub use group_key::GroupKey;
pub use load::SettingsError;
pub use name_pattern::NamePattern;
pub use refcat::{ByFilter, Refcat};
pub use sections::{
    Align, Grid, Input, Mask, MaskBits, Output, Quantity, Run, Settings, Stack, Variance, Weights,
};
pub use stacking::{AlignMethod, Footprint, Motion, SkyMode, StackMethod, VarianceKind};
