//! Overscan, bias, dark and flat as a layer of the tile source.
