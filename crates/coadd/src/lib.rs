//! The weighted clipped stack, made tile by tile.
