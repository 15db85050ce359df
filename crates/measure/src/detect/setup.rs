//! What the search of every tile is told.

use super::image::{Output, TiledImage};
use super::options::Options;
use super::psf::Psf;
use super::psf_map::PsfMap;

pub(super) struct Setup<'a> {
    pub image: &'a TiledImage<'a>,
    pub options: &'a Options,
    pub output: &'a dyn Output,
    /// The profile to start from, and how it varies.
    pub psf: Psf,
    pub map: Option<&'a PsfMap>,
    /// Only the first tile fits the profile and chooses the aperture. The rest take them over, so
    /// that a total flux means the same in all.
    pub refits_profile: bool,
    pub aperture_radius: Option<f64>,
    pub background_cell: usize,
}
