//! From stored big-endian samples to physical values.

use pixels::simd::vectorised;

use crate::Header;
use crate::error::{Cause, damaged};

/// The type of a stored sample: BITPIX.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bitpix {
    U8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

impl Bitpix {
    pub fn of(header: &Header, key: &str) -> Result<Self, Cause> {
        match header.integer(key) {
            Some(8) => Ok(Self::U8),
            Some(16) => Ok(Self::I16),
            Some(32) => Ok(Self::I32),
            Some(64) => Ok(Self::I64),
            Some(-32) => Ok(Self::F32),
            Some(-64) => Ok(Self::F64),
            _ => Err(damaged(format_args!("{key} is not 8, 16, 32, 64, -32 or -64"))),
        }
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    /// The least and greatest value of an integer type.
    pub fn range(self) -> Option<[i64; 2]> {
        match self {
            Self::U8 => Some([0, u8::MAX.into()]),
            Self::I16 => Some([i16::MIN.into(), i16::MAX.into()]),
            Self::I32 => Some([i32::MIN.into(), i32::MAX.into()]),
            Self::I64 => Some([i64::MIN, i64::MAX]),
            Self::F32 | Self::F64 => None,
        }
    }
}

/// How samples in memory differ from those of a file. The default is not at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Packing {
    /// Their bytes are in the other order.
    pub is_little_endian: bool,
    /// Their highest bit is flipped: they are unsigned words or signed bytes, which a file stores
    /// with half their range as BZERO.
    pub is_sign_flipped: bool,
}

impl Packing {
    /// That of the machine's own floats and signed words.
    pub const NATIVE: Self =
        Self { is_little_endian: cfg!(target_endian = "little"), is_sign_flipped: false };
}

/// How stored samples map to physical values: physical = BZERO + BSCALE × stored. A stored value
/// equal to BLANK means no data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Encoding {
    pub bitpix: Bitpix,
    pub scale: f64,
    pub zero: f64,
    pub blank: Option<i64>,
    pub packing: Packing,
}

impl Encoding {
    pub fn of(header: &Header) -> Result<Self, Cause> {
        let number = |key, default| match header.contains(key) {
            true => header.number(key).ok_or_else(|| damaged(format_args!("{key} is no number"))),
            false => Ok(default),
        };
        let (scale, zero) = (number("BSCALE", 1.0)?, number("BZERO", 0.0)?);
        if scale == 0.0 {
            return Err(damaged("BSCALE is 0"));
        }
        let (bitpix, blank) = (Bitpix::of(header, "BITPIX")?, header.integer("BLANK"));
        Ok(Self { bitpix, scale, zero, blank, packing: Packing::default() })
    }

    /// The largest physical value that an integer type can hold, BLANK excluded.
    pub fn ceiling(self) -> Option<f64> {
        let [least, greatest] = self.bitpix.range()?;
        let (end, inward) = if self.scale > 0.0 { (greatest, -1) } else { (least, 1) };
        let end = if self.blank == Some(end) { end + inward } else { end };
        Some(self.zero + self.scale * end as f64)
    }

    /// Whether samples are 32-bit floats with no scaling, which need only a byte swap.
    pub fn is_plain_float(self) -> bool {
        self.bitpix == Bitpix::F32 && self.scale == 1.0 && self.zero == 0.0
    }

    /// Converts unscaled big-endian floats, read straight into `values`, to native byte order.
    pub fn convert_in_place(values: &mut [f32]) {
        vectorised(
            #[inline(always)]
            || {
                for value in values {
                    *value = finite_or_nan(f32::from_be_bytes(value.to_ne_bytes()));
                }
            },
        );
    }

    /// Converts `bytes`, which hold one sample for each of `values`.
    pub fn convert(self, bytes: &[u8], values: &mut [f32]) {
        vectorised(
            #[inline(always)]
            || self.convert_inline(bytes, values),
        );
    }

    #[inline(always)]
    fn convert_inline(self, bytes: &[u8], values: &mut [f32]) {
        let Self { bitpix, scale, zero, blank, packing } = self;
        let bytes = (bytes, packing);
        let physical = |stored: f64| finite_or_nan((zero + scale * stored) as f32);
        let is_offset = scale == 1.0 && zero.fract() == 0.0;
        match bitpix {
            // The sum is exact in f32 for |BZERO| ≤ 2²³. That gives the commonest raw format twice
            // the SIMD lanes of f64.
            Bitpix::I16 if is_offset && zero.abs() <= f64::from(1 << 23) => {
                let zero = zero as f32;
                convert_integers(bytes, values, blank, i16::from_be_bytes, |v| f32::from(v) + zero);
            }
            // Small unsigned values are stored near −2⁶³, where f64 would lose their low bits, so
            // BZERO is added as an integer.
            Bitpix::I64 if is_offset && zero.abs() <= u64::MAX as f64 => {
                let offset = |v| (i128::from(v) + zero as i128) as f32;
                convert_integers(bytes, values, blank, i64::from_be_bytes, offset);
            }
            Bitpix::U8 => {
                convert_integers(bytes, values, blank, u8::from_be_bytes, |v| physical(v.into()))
            }
            Bitpix::I16 => {
                convert_integers(bytes, values, blank, i16::from_be_bytes, |v| physical(v.into()));
            }
            Bitpix::I32 => {
                convert_integers(bytes, values, blank, i32::from_be_bytes, |v| physical(v.into()));
            }
            Bitpix::I64 => {
                convert_integers(bytes, values, blank, i64::from_be_bytes, |v| physical(v as f64));
            }
            // A plain copy fills memory without first fetching it into the cache, as a loop cannot.
            Bitpix::F32 if self.is_plain_float() && packing == Packing::NATIVE => {
                bytemuck::cast_slice_mut(values).copy_from_slice(bytes.0);
                if values.iter().fold(false, |any, own| any | !own.is_finite()) {
                    values.iter_mut().for_each(|own| *own = finite_or_nan(*own));
                }
            }
            Bitpix::F32 if self.is_plain_float() => {
                convert_samples(bytes, values, |raw| finite_or_nan(f32::from_be_bytes(raw)))
            }
            Bitpix::F32 => {
                convert_samples(bytes, values, |raw| physical(f32::from_be_bytes(raw).into()))
            }
            Bitpix::F64 => convert_samples(bytes, values, |raw| physical(f64::from_be_bytes(raw))),
        }
    }
}

#[inline(always)]
fn finite_or_nan(value: f32) -> f32 {
    if value.is_finite() { value } else { f32::NAN }
}

/// `convert` takes a sample as a file holds it.
#[inline(always)]
fn convert_samples<const N: usize>(
    (bytes, packing): (&[u8], Packing),
    values: &mut [f32],
    convert: impl Fn([u8; N]) -> f32,
) where
    [u8; N]: Word,
{
    let samples = values.iter_mut().zip(bytes.as_chunks::<N>().0);
    match packing {
        Packing { is_little_endian: true, is_sign_flipped } => {
            for (value, raw) in samples {
                *value = convert(raw.reversed().flipped(is_sign_flipped));
            }
        }
        Packing { is_little_endian: false, is_sign_flipped } => {
            for (value, raw) in samples {
                *value = convert(raw.flipped(is_sign_flipped));
            }
        }
    }
}

/// The bytes of a sample. They are handled as an integer, since loops over those are vectorised.
trait Word: Copy {
    fn reversed(self) -> Self;
    /// Flips the highest bit of the first byte, if that `is_wanted`.
    fn flipped(self, is_wanted: bool) -> Self;
}

macro_rules! words {
    ($($word:ty),+) => {$(
        impl Word for [u8; size_of::<$word>()] {
            #[inline(always)]
            fn reversed(self) -> Self {
                <$word>::from_le_bytes(self).to_be_bytes()
            }

            #[inline(always)]
            fn flipped(self, is_wanted: bool) -> Self {
                let bit = <$word>::from(is_wanted) << (<$word>::BITS - 1);
                (<$word>::from_be_bytes(self) ^ bit).to_be_bytes()
            }
        }
    )+};
}
words!(u8, u16, u32, u64);

#[inline(always)]
fn convert_integers<const N: usize, T: Copy + PartialEq + TryFrom<i64>>(
    bytes: (&[u8], Packing),
    values: &mut [f32],
    blank: Option<i64>,
    read: impl Fn([u8; N]) -> T,
    physical: impl Fn(T) -> f32,
) where
    [u8; N]: Word,
{
    match blank.and_then(|blank| T::try_from(blank).ok()) {
        None => convert_samples(bytes, values, |raw| physical(read(raw))),
        Some(blank) => convert_samples(bytes, values, |raw| {
            if read(raw) == blank { f32::NAN } else { physical(read(raw)) }
        }),
    }
}
