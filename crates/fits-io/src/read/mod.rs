//! From a path to the images in it, and from an image to its pixels.

mod cached_file;
mod choice;
mod datasum;
mod file;
mod fits_file;
mod held;
mod image;
mod reader;
mod scan;
mod table;

pub use choice::HduChoice;
pub use datasum::Verdict;
pub use fits_file::FitsFile;
pub use held::{HeldHdu, Samples};
pub use image::{Image, open};
pub use reader::Reader;
pub use table::{Cell, Rows, StoredColumn, StoredTable, open_tables};
