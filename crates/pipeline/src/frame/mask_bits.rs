//! The bits of a mask that mean a pixel is bad.

use fits_io::Header;
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource};

use crate::settings::MaskBits;

/// The planes of Rubin's, HSC's and our own masks that say something of a pixel whose value is
/// sound.
const INFORMATIVE: &str = "DETECTED DETECTED_NEGATIVE NOT_DEBLENDED BRIGHT_OBJECT INEXACT_PSF \
    SENSOR_EDGE CLIPPED REJECTED CROSSTALK FAKE INJECTED INJECTED_TEMPLATE SHORT";

/// The bits that the `setting` means, in a mask that has this `header`.
pub(super) fn chosen(setting: &MaskBits, header: &Header) -> Result<u64, Notice> {
    let named = named_bits(header);
    let bit_of = |name: &String| {
        let found = named.iter().find(|(own, _)| own.eq_ignore_ascii_case(name));
        found.map(|&(_, bit)| bit).ok_or_else(|| {
            let known = match Vec::from_iter(named.iter().map(|(own, _)| own.as_str())) {
                names if names.is_empty() => "its mask has no MP_ cards; give a number".to_owned(),
                names => format!("its mask has only {}", names.join(", ")),
            };
            Notice::BadMask(format!("input.mask_bits names {name}, and {known}"))
        })
    };
    match setting {
        MaskBits::Number(bits) => Ok(*bits),
        MaskBits::Names(names) => names.iter().try_fold(0, |bits, name| Ok(bits | bit_of(name)?)),
        MaskBits::Auto => {
            let informs = |name: &str| INFORMATIVE.split_whitespace().any(|own| own == name);
            Ok(named
                .iter()
                .filter(|(name, _)| informs(name))
                .fold(u64::MAX, |bits, own| bits & !own.1))
        }
    }
}

/// The name and the value of each bit that has an MP_ card, or that a stack's own mask describes.
fn named_bits(header: &Header) -> Vec<(String, u64)> {
    let planes = header.cards().iter().filter_map(|card| {
        let name = card.key().trim_start_matches("HIERARCH ").strip_prefix("MP_")?;
        Some((name.to_owned(), 1u64.checked_shl(header.number(card.key())? as u32)?))
    });
    let own = [
        ("SAT", "MASKSAT"),
        ("NO_DATA", "MASKNULL"),
        ("REJECTED", "MASKREJ"),
        ("SHORT", "MASKSHRT"),
    ];
    let own =
        own.iter().filter_map(|(name, key)| Some((name.to_string(), header.number(key)? as u64)));
    planes.chain(own).collect()
}

/// A mask that is non-zero only where the `source` has one of these `bits`.
pub(super) struct Selected<S> {
    pub source: S,
    pub bits: u64,
}

impl<S: TileSource> TileSource for Selected<S> {
    fn size(&self) -> Size {
        self.source.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], _: &mut Vec<u32>) -> Result<(), SourceError> {
        self.source.fill(rect, tile, &mut Vec::new())?;
        for flags in tile.iter_mut().filter(|flags| self.bits != u64::MAX && **flags != 0.0) {
            // A float holds 24 bits. Those that it has lost below them count as set.
            let whole = *flags as i64;
            let lost = (whole.unsigned_abs() >> f32::MANTISSA_DIGITS)
                .checked_ilog2()
                .map_or(0, |top| (2 << top) - 1);
            *flags = f32::from(flags.is_nan() || (whole as u64 | lost) & self.bits != 0);
        }
        Ok(())
    }
}
