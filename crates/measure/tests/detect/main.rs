//! Detection, photometry and classes, against simulated truth. `--nocapture` shows the figures.

mod classes;
mod detection;
mod inputs;
mod objectives;
mod photometry;
mod scene;
mod tiles;
