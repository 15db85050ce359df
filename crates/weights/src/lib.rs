//! The S/N objectives of Fischer & Kochanski and their optimiser.
