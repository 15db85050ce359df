//! The types in which pixels are written.

use super::format::Format;

/// A type that pixels can be written from: `f32`, `i16`, `u16` or `u8`.
pub trait Sample: sealed::Stored {}

mod sealed {
    use crate::write::format::Format;

    pub trait Stored: Copy {
        const FORMAT: Format;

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
