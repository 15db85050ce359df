//! The airmass of an exposure: as its header states it, or from where and when it was taken.

use super::lookup::KeywordLookup;
use crate::J2000_MJD;
use crate::time::sexagesimal;

/// The airmass at the horizon.
const MAX_AIRMASS: f64 = 38.0;
/// Greenwich's sidereal time at J2000.0, and its daily gain, in degrees.
const SIDEREAL_DEGREES: [f64; 2] = [280.460_618_37, 360.985_647_366_29];

/// `middle_mjd` is the middle of the exposure.
pub(super) fn of(
    cards: KeywordLookup,
    pointing: Option<[f64; 2]>,
    middle_mjd: Option<f64>,
) -> Option<f64> {
    let keys = ["AIRMASS", "SECZ", "AIRMSTAR", "AMSTART", "ESO TEL AIRM START"];
    let stated = cards.number(&keys, |value| (0.99..=MAX_AIRMASS).contains(&value));
    let computed = || {
        let stated =
            cards.number(&["TELALT", "CENTALT", "OBJCTALT"], |own| own > 0.0 && own <= 90.0);
        let altitude = (stated.map(|card| card.value))
            .or_else(|| Some(altitude(site(cards)?, pointing?, middle_mjd?)))?;
        // Kasten & Young (1989), which holds down to the horizon.
        let curvature = 0.505_72 * (altitude + 6.079_95).powf(-1.6364);
        (altitude > 0.0).then(|| (altitude.to_radians().sin() + curvature).recip())
    };
    stated.map(|card| card.value).or_else(computed)
}

/// Longitude to the east and latitude, in degrees. LONGITUD is not read: it is as often to the west.
fn site(cards: KeywordLookup) -> Option<[f64; 2]> {
    const PAIRS: [[&str; 2]; 3] =
        [["OBSGEO-L", "OBSGEO-B"], ["SITELONG", "SITELAT"], ["LONG-OBS", "LAT-OBS"]];
    let angle = |key| sexagesimal(&cards.text(&[key])?.value);
    let mut sites =
        PAIRS.into_iter().filter_map(|[east, north]| Some([angle(east)?, angle(north)?]));
    // Programs write 0, 0 until they are told.
    sites.find(|&site| site != [0.0; 2] && site[1].abs() <= 90.0)
}

/// In degrees. Precession is left out, which costs 0.4° at most.
fn altitude([longitude, latitude]: [f64; 2], [ra, dec]: [f64; 2], mjd: f64) -> f64 {
    let sidereal = SIDEREAL_DEGREES[0] + SIDEREAL_DEGREES[1] * (mjd - J2000_MJD);
    let [hour_angle, latitude, dec] =
        [sidereal + longitude - ra, latitude, dec].map(f64::to_radians);
    let sine = latitude.sin() * dec.sin() + latitude.cos() * dec.cos() * hour_angle.cos();
    sine.min(1.0).asin().to_degrees()
}
