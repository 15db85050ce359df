//! When the exposure began.

use super::lookup::{Cards, Sourced};
use crate::time::{Moment, ut_hours};

const JD_OF_MJD_ZERO: f64 = 2_400_000.5;
/// From 1861 to 2132. Anything else is a placeholder, or counts from another day.
const PLAUSIBLE_MJD: std::ops::Range<f64> = 1_000.0..100_000.0;

pub(super) fn start_mjd(cards: Cards) -> Option<Sourced<f64>> {
    let dated = |with_time: bool| {
        cards.find(&["DATE-OBS", "DATE-BEG", "DATE_OBS", "DATEOBS", "UTDATE"], |card| {
            Moment::parse(&card.value()?.to_string()).filter(|m| m.hours.is_some() == with_time)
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
        ut_hours(&text).or_else(|| Moment::parse(&text)?.hours)
    });
    let Some(time) = time else {
        return julian.or(Some(Sourced::new(day.value.mjd(), day.source)));
    };
    let mjd = Moment { hours: Some(time.value), ..day.value }.mjd();
    // A bare date may be that of the evening, when the clock has passed midnight.
    let corrected = julian.filter(|j| j.value.fract() != 0.0 && (j.value - mjd).abs() > 0.5);
    corrected.or(Some(Sourced::new(mjd, format!("{} and {}", day.source, time.source))))
}
