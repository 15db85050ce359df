//! Settings, grouping, the stages of one stack, and reports.
