//! What the index says of one stack.

use serde::Serialize;

use crate::summary::Summary;

/// One stack in the index.
#[derive(Serialize)]
pub(crate) struct Entry {
    pub name: String,
    /// Whether the frames of this run belong to it, rather than those of an earlier one.
    pub planned: bool,
    /// Whether its products are those that the frames and settings of this run give.
    pub is_current: bool,
    /// Of the products on disk, if there are any.
    pub summary: Option<Summary>,
    pub thumbnail: Option<String>,
    /// Why the last attempt failed, and then the frames that it set aside.
    pub failure: Vec<String>,
    /// The code of that failure, or nothing.
    pub failure_code: String,
}
