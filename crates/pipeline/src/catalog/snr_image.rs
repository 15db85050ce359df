//! Writes the S/N image of a search, part by part.

use std::path::Path;

use fits_io::{Error, Writer};

use super::read::Input;
use crate::{plane_io, wcs_cards};

/// Room for the cards of [`of_snr_image`](super::headers::of_snr_image) beyond the WCS.
const OWN_CARDS: usize = 36;

/// Its one plane is yet to be filled.
pub(super) fn create(input: &Input, path: &Path) -> Result<Writer, Error> {
    let header_cards = OWN_CARDS + wcs_cards::whole(input.header(), [0.0; 2]).0.written_len();
    plane_io::writer(path, input.size(), header_cards)
}
