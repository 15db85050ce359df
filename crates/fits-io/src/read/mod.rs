//! From a path to the images in it, and from an image to its pixels.

mod choice;
pub(crate) mod encoding;
pub(crate) mod file;
mod handle;
mod image;
mod reader;
pub(crate) mod scan;

pub use choice::HduChoice;
pub use image::{Image, open};
pub use reader::Reader;
