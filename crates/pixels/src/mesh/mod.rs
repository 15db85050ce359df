//! A smooth surface over an image, such as its sky.

mod level;
mod surface;

pub use surface::Mesh;
