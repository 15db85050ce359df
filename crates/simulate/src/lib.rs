//! Seeded nights with known truth.
