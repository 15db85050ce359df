//! Size limits. A file past one is refused from its headers, before memory is allocated for pixels.

/// The most columns or rows in an image.
pub const MAX_SIDE: usize = 1 << 17;
/// The most pixels in an image.
pub const MAX_AREA: usize = 1 << 31;
/// The most pixels in one tile of a tile-compressed image, which is decoded in memory.
pub const MAX_TILE_AREA: usize = 1 << 27;
/// The most cards in one header.
pub const MAX_HEADER_CARDS: usize = 100_000;
/// The most cards in all the headers of one file.
pub const MAX_FILE_CARDS: usize = 1_000_000;
/// The most HDUs in one file.
pub const MAX_HDUS: usize = 4096;
