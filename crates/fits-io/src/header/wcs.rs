//! The keywords of a world coordinate system (WCS).

use super::cards::Header;
use super::keywords::is_among;

/// Whether `key` is part of a world coordinate system, its SIP distortion included.
pub(crate) fn describes_wcs(key: &str) -> bool {
    let is_sip = key.split_once('_').is_some_and(|(root, rest)| {
        is_among(root, "A B AP BP") && (rest == "ORDER" || rest.starts_with(char::is_numeric))
    });
    is_sip || is_among(key, "LONPOLE LATPOLE") || AxisKey::parse(key).is_some()
}

/// A PC matrix whose pixel scale, with CDELT, is at least this many degrees per pixel is taken for
/// a pure rotation that lacks its scale. `align` reads a WCS by the same rule.
const MAX_PIXEL_SCALE_DEG: f64 = 0.5;

/// Which matrix gives the linear transformation of the WCS `system`: PC or CD, if there is either.
///
/// The standard allows only one. If a header has both, PC is used when |CDELT1| · hypot(PC1_1,
/// PC1_2) is under [`MAX_PIXEL_SCALE_DEG`], and CD otherwise.
pub(crate) fn matrix_in_use(header: &Header, system: &str) -> Option<&'static str> {
    let number = |key: &str| header.number(&format!("{key}{system}"));
    let has = |root: &str| {
        ["1_1", "1_2", "2_1", "2_2"].iter().any(|ij| number(&format!("{root}{ij}")).is_some())
    };
    let cdelt1 = number("CDELT1").filter(|&cdelt1| cdelt1 != 0.0).unwrap_or(1.0);
    let pc_row_norm = number("PC1_1").unwrap_or(1.0).hypot(number("PC1_2").unwrap_or(0.0));
    let is_scaled = (cdelt1 * pc_row_norm).abs() < MAX_PIXEL_SCALE_DEG;
    (if is_scaled { ["PC", "CD"] } else { ["CD", "PC"] }).into_iter().find(|root| has(root))
}

/// A keyword of a world coordinate system that belongs to an axis, such as `CRPIX1` or `CD1_2A`.
pub(crate) struct AxisKey<'a> {
    pub root: &'a str,
    /// The lowest and highest axis named, from 1.
    pub axes: [usize; 2],
    /// The letter of an alternative system, or empty. Anything else is not standard.
    pub system: &'a str,
}

impl<'a> AxisKey<'a> {
    pub fn parse(key: &'a str) -> Option<Self> {
        let leading_number = |text: &'a str| {
            let end = text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len());
            Some((text[..end].parse::<usize>().ok()?, &text[end..]))
        };
        let (root, indices) = key.split_at(key.find(|c: char| c.is_ascii_digit())?);
        let (axis, rest) = leading_number(indices)?;
        if is_among(root, "CTYPE CUNIT CNAME CRPIX CRVAL CDELT CROTA CRDER CSYER") {
            return Some(Self { root, axes: [axis; 2], system: rest });
        }
        let (second, system) = leading_number(rest.strip_prefix('_')?)?;
        match root {
            "PC" | "CD" => Some(Self { root, axes: [axis.min(second), axis.max(second)], system }),
            "PV" | "PS" => Some(Self { root, axes: [axis; 2], system }),
            _ => None,
        }
    }
}
