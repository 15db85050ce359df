//! A smooth surface over an image, such as its sky.

mod subtract;
mod surface;

pub use surface::Mesh;
