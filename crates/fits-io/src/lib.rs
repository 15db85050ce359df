//! Reads FITS frames and what their headers mean, and writes HDUs.
