//! The types in which pixels are written.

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

/// A type that pixels can be written from: `f32`, `i16`, `u16` or `u8`.
pub trait Sample: sealed::Stored {}

mod sealed {
    pub trait Stored: Copy {
        const FORMAT: super::Format;

        /// Fills `bytes` with the big-endian form of `values`.
        fn store(values: &[Self], bytes: &mut [u8]);
    }
}

macro_rules! sample {
    ($type:ty, $format:ident, $to_bytes:expr) => {
        impl Sample for $type {}

        impl sealed::Stored for $type {
            const FORMAT: Format = Format::$format;

            #[inline(always)]
            fn store(values: &[Self], bytes: &mut [u8]) {
                for (raw, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
                    *raw = $to_bytes(value);
                }
            }
        }
    };
}
sample!(f32, F32, f32::to_be_bytes);
sample!(i16, I16, i16::to_be_bytes);
sample!(u16, U16, |value: u16| (value ^ 0x8000).to_be_bytes());
sample!(u8, U8, u8::to_be_bytes);
