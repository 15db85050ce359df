//! Which night a moment belongs to. A night is named by the local date on which it began.

use fits_io::SECONDS_PER_DAY;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use jiff::{Timestamp, Zoned};

const UNIX_EPOCH_MJD: f64 = 40_587.0;

/// The date on which the last night began. Until 18:00 that is yesterday.
pub fn last_night(now: &Zoned) -> Date {
    day_that_began_at(18, now)
}

/// The night of an exposure. Twilight may come before 18:00, so these nights divide at noon.
pub(crate) fn night_of(mjd: f64) -> Option<Date> {
    Some(day_that_began_at(12, &timestamp(mjd)?.to_zoned(TimeZone::system())))
}

/// The moment of a modified Julian date, to the second.
pub(crate) fn timestamp(mjd: f64) -> Option<Timestamp> {
    let seconds = Some((mjd - UNIX_EPOCH_MJD) * SECONDS_PER_DAY).filter(|s| s.is_finite())?;
    Timestamp::from_second(seconds.round() as i64).ok()
}

fn day_that_began_at(hour: i8, moment: &Zoned) -> Date {
    let today = moment.date();
    if moment.hour() < hour { today.yesterday().unwrap_or(today) } else { today }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;
    use jiff::tz::offset;

    use super::*;

    #[test]
    fn the_last_night_is_yesterdays_until_the_evening() {
        for (hour, day) in [(0, 14), (7, 14), (14, 14), (18, 15), (23, 15)] {
            let now = date(2026, 3, 15).at(hour, 0, 0, 0).to_zoned(offset(-7).to_time_zone());
            assert_eq!(last_night(&now.unwrap()), date(2026, 3, day));
        }
    }

    #[test]
    fn j2000_is_noon_on_the_first_of_january() {
        assert_eq!(timestamp(51_544.5).unwrap().to_string(), "2000-01-01T12:00:00Z");
    }
}
