//! Star matching, WCS, transforms and resampling.
