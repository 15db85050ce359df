//! The values of BITPIX that can be written.

/// How the pixels of a plane are stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// BITPIX -32.
    F32,
    /// BITPIX 16.
    I16,
    /// BITPIX 16 with BZERO 32768.
    U16,
    /// BITPIX 8.
    U8,
}

impl Format {
    pub(super) fn bitpix(self) -> i32 {
        match self {
            Self::F32 => -32,
            Self::I16 | Self::U16 => 16,
            Self::U8 => 8,
        }
    }

    pub(super) fn bytes(self) -> usize {
        self.bitpix().unsigned_abs() as usize / 8
    }
}
