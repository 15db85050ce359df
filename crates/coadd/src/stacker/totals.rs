//! What stacking counts as it goes.

/// Counts over the whole stack.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Totals {
    /// For each frame, the samples left out as outliers.
    pub rejected: Vec<u64>,
    /// Pixels with data.
    pub covered: u64,
}
