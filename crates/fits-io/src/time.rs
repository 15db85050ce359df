//! Dates and times as headers write them.

use jiff::SignedDuration;
use jiff::civil::{Date, date};

const MJD_ZERO: Date = date(1858, 11, 17);
/// The Julian date from which modified ones count.
pub const JD_OF_MJD_ZERO: f64 = 2_400_000.5;
/// The epoch J2000.0 as a modified Julian date.
pub const J2000_MJD: f64 = 51_544.5;
/// In a day of such dates, which has no leap second.
pub const SECONDS_PER_DAY: f64 = 86_400.0;

/// A modified Julian date as `YYYY-MM-DDThh:mm:ss.sss`. Empty if there is no such date.
pub fn mjd_to_iso(mjd: f64) -> String {
    let since_zero = SignedDuration::from_millis((mjd * SECONDS_PER_DAY * 1e3).round() as i64);
    match MJD_ZERO.at(0, 0, 0, 0).checked_add(since_zero) {
        Ok(moment) if mjd.is_finite() && moment.year() >= 0 => format!("{moment:.3}"),
        _ => String::new(),
    }
}

/// A date, with the time of day if one was written.
#[derive(Clone, Copy)]
pub(crate) struct Timestamp {
    pub date: Date,
    /// Hours after 0 h UT on that date.
    pub hours: Option<f64>,
}

impl Timestamp {
    /// Reads `YYYY-MM-DD` or `DD/MM/YY`, perhaps followed by a time and a time zone.
    pub fn parse(text: &str) -> Option<Self> {
        let (day, time) = text.trim().split_once(['T', ' ']).unwrap_or((text.trim(), ""));
        let fields: Vec<&str> = day.split(['-', '/']).collect();
        let [first, month, last] = fields[..] else { return None };
        let (year, day) = if first.len() == 4 { (first, last) } else { (last, first) };
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            // The standard means 19YY, but programs went on writing this form after 1999.
            (2, year @ ..40) => 2000 + year,
            (2, year) => 1900 + year,
            (4, year) => year,
            _ => return None,
        };
        let date = Date::new(year, month.parse().ok()?, day.parse().ok()?).ok()?;
        Some(Self { date, hours: Some(time).filter(|time| time.contains(':')).and_then(ut_hours) })
    }

    pub fn mjd(self) -> f64 {
        let midnight = self.date.duration_since(MJD_ZERO).as_secs_f64() / SECONDS_PER_DAY;
        midnight + self.hours.unwrap_or(0.0) / 24.0
    }
}

/// Parses a time of day, sexagesimal or in decimal hours, into hours of UT. A time zone such as
/// `-0700` is subtracted, so the result may lie outside 0 to 24.
pub(crate) fn ut_hours(text: &str) -> Option<f64> {
    let text = text.trim().trim_end_matches(['Z', 'U', 'T', 'C', ' ']);
    let (clock, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let hours = sexagesimal(clock).filter(|hours| (0.0..24.001).contains(hours))?;
    if zone.is_empty() {
        return Some(hours);
    }
    let digits = zone.replace(':', "").parse::<i16>().ok()?;
    let hhmm = f64::from(digits) * if zone.len() <= 3 { 100.0 } else { 1.0 };
    Some(hours - (hhmm / 100.0).trunc() - hhmm % 100.0 / 60.0)
}

/// Reads `-12:34:56.7`, `12 34 56`, `12h34m56s` or a plain number, in units of the first field.
pub fn sexagesimal(text: &str) -> Option<f64> {
    let text = text.trim();
    let separators = [':', ' ', 'h', 'd', 'm', 's', '\'', '"'];
    let fields = text.trim_start_matches(['+', '-']).split(separators).filter(|f| !f.is_empty());
    let fields: Vec<f64> = fields.map(|field| field.parse().ok()).collect::<Option<_>>()?;
    let (_, fractions) = fields.split_first()?;
    let magnitude = fields.iter().rev().fold(0.0, |finer, field| field + finer / 60.0);
    let is_valid = fractions.len() <= 2 && fractions.iter().all(|f| (0.0..61.0).contains(f));
    let sign = if text.starts_with('-') { -1.0 } else { 1.0 };
    (is_valid && magnitude.is_finite()).then_some(sign * magnitude)
}
