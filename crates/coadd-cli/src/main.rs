//! Turns a night of FITS frames into optimally weighted, clean stacks.

fn main() {}
