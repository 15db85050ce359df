//! Headers: an ordered list of cards with one value for each keyword.

mod cards;
pub(crate) mod keywords;
mod parse;
mod value;
pub(crate) mod wcs;

pub use cards::{Card, Header};
pub use value::Value;
pub(crate) use value::printable;
