//! The fixed sizes of the FITS format.

/// Bytes in a header card.
pub(crate) const CARD_BYTES: usize = 80;
/// Headers and data are padded to a multiple of this many bytes.
pub(crate) const BLOCK_BYTES: usize = 2880;
