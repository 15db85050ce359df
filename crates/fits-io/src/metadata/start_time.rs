//! When the exposure began.

use super::lookup::{KeywordLookup, Sourced};
use crate::JD_OF_MJD_ZERO;
use crate::time::{Timestamp, ut_hours};

/// The years 1861 to 2132. Any other value is a placeholder, or counts from another epoch.
const PLAUSIBLE_MJD: std::ops::Range<f64> = 1_000.0..100_000.0;

pub(super) fn start_mjd(cards: KeywordLookup) -> Option<Sourced<f64>> {
    let dated = |with_time: bool| {
        cards.find(&["DATE-OBS", "DATE-BEG", "DATE_OBS", "DATEOBS", "UTDATE"], |card| {
            Timestamp::parse(&card.value()?.to_string()).filter(|m| m.hours.is_some() == with_time)
        })
    };
    if let Some(moment) = dated(true) {
        return Some(Sourced::new(moment.value.mjd(), moment.source));
    }
    let julian = cards.find(&["MJD-OBS", "MJD-BEG", "MJDOBS", "MJD", "JD-OBS", "JD"], |card| {
        let days = card.value()?.number()?;
        [days, days - JD_OF_MJD_ZERO].into_iter().find(|mjd| PLAUSIBLE_MJD.contains(mjd))
    });
    let Some(day) = dated(false) else { return julian };
    let time = cards.find(&["TIME-OBS", "UTSTART", "UT-START", "UTC-OBS", "UT", "UTC"], |card| {
        let text = card.value()?.to_string();
        ut_hours(&text).or_else(|| Timestamp::parse(&text)?.hours)
    });
    let Some(time) = time else {
        return julian.or(Some(Sourced::new(day.value.mjd(), day.source)));
    };
    let mjd = Timestamp { hours: Some(time.value), ..day.value }.mjd();
    // A date without a time may be that of the evening although UT has passed midnight. So a Julian
    // date that has a time of day, and differs by over half a day, is preferred.
    let corrected = julian.filter(|j| j.value.fract() != 0.0 && (j.value - mjd).abs() > 0.5);
    corrected.or(Some(Sourced::new(mjd, format!("{} and {}", day.source, time.source))))
}
