//! Whether the cards that [`is_wcs_keyword`](super::is_wcs_keyword) accepts are a whole WCS.

use super::axes::Axes;
use super::error::WcsError;
use super::iraf::Wat;
use super::map::Wcs;
use super::projection::ZPN_TERMS;

/// The projections of the FITS standard, and those of its registry that need no more than cards.
const PROJECTIONS: &str = "AZP SZP TAN STG SIN ARC ZPN ZEA AIR CYP CEA CAR MER SFL PAR MOL AIT COP \
    COE COD COO BON PCO TSC CSC QSC HPX XPH NCP GLS TPV TNX ZPX";

/// Fails if a header's celestial WCS lacks a part, or keeps one elsewhere than in its WCS keywords.
///
/// It takes any projection, also one that [`Wcs::from_cards`] does not read.
pub fn check_wcs_keywords(
    number: impl Fn(&str) -> Option<f64>,
    text: impl Fn(&str) -> Option<String>,
) -> Result<(), WcsError> {
    let types = ["CTYPE1", "CTYPE2"].map(|key| text(key).unwrap_or_default().to_ascii_uppercase());
    let Some(axes) = Axes::of(types)? else { return Ok(()) };
    let (latitude, projection) = (axes.numbers[1], axes.projection.as_str());
    if PROJECTIONS.split(' ').all(|own| own != projection) {
        return Err(axes.unsupported());
    }
    let has_terms = |root: &str| (0..ZPN_TERMS).any(|m| number(&format!("{root}{m}")).is_some());
    match projection {
        "ZPN" if !has_terms(&format!("PV{latitude}_")) && !has_terms("PROJP") => {
            return Err(WcsError::Missing(format!("PV{latitude}_1")));
        }
        "TNX" | "ZPX" => Wat::read(&text).map(drop)?,
        _ => {}
    }

    // The rest is common to all projections, so it is read as if it were TAN without PV cards.
    let is_hidden = |key: &str| key.starts_with("PV");
    let sip = if axes.declares_sip { "-SIP" } else { "" };
    let as_tan = |key: &str| match key.strip_prefix("CTYPE") {
        Some(axis) if axis == latitude.to_string() => Some(format!("DEC--TAN{sip}")),
        Some(_) => Some(format!("RA---TAN{sip}")),
        None => text(key).filter(|_| !is_hidden(key)),
    };
    Wcs::from_cards(|key| number(key).filter(|_| !is_hidden(key)), as_tan).map(drop)
}
