//! One star as the index holds it: a few 32-bit words, which sort by cell and then by brightness.

use super::cells;
use fits_io::J2000_MJD;

/// The words that come before the magnitudes and their errors.
const FIXED_WORDS: usize = 8;
/// A step of a position is this share of a degree: 0.3 mas.
const STEPS_PER_DEGREE: f64 = (1u64 << 32) as f64 / 360.0;
/// The rank is kept in these steps from this magnitude on, in 24 bits.
const STEPS_PER_MAGNITUDE: f64 = 1e4;
const BRIGHTEST_MAGNITUDE: f64 = -100.0;
const DAYS_PER_YEAR: f64 = 365.25;

/// A row of a catalogue. What it lacks is NaN.
#[derive(Clone, Debug, Default)]
pub(super) struct Entry {
    /// Right ascension and declination, in degrees.
    pub sky: [f64; 2],
    /// The magnitude by which it is ranked. It always has one.
    pub rank: f64,
    /// Of the position along each axis, in arcseconds; 0 if it is not stated.
    pub error: f64,
    /// Arcseconds a year, to the east and to the north.
    pub motion: [f64; 2],
    /// The year of the position.
    pub epoch: f64,
    /// Each wanted column, and its error.
    pub photometry: Vec<[f64; 2]>,
}

/// The Julian year of a modified Julian date.
pub(crate) fn year_of(mjd: f64) -> f64 {
    2000.0 + (mjd - J2000_MJD) / DAYS_PER_YEAR
}

/// The words in a record that has so many `columns` of photometry.
pub(super) fn width(columns: usize) -> usize {
    FIXED_WORDS + 2 * columns
}

pub(super) fn cell(record: &[u32]) -> u32 {
    record[0]
}

/// The rest, which sorts by brightness.
pub(super) fn after_cell(record: &[u32]) -> &[u32] {
    &record[1..]
}

/// The place of a record, given what comes [`after_cell`].
pub(super) fn sky(rest: &[u32]) -> [f64; 2] {
    [f64::from(rest[1]) / STEPS_PER_DEGREE, f64::from(rest[2]) / STEPS_PER_DEGREE - 90.0]
}

impl Entry {
    /// Appends its record to `words`.
    pub fn pack(&self, words: &mut Vec<u32>) {
        let steps = |degrees: f64| (degrees * STEPS_PER_DEGREE).round() as u64 as u32;
        let [ra, dec] = [steps(self.sky[0].rem_euclid(360.0)), steps(self.sky[1] + 90.0)];
        let rank =
            (((self.rank - BRIGHTEST_MAGNITUDE) * STEPS_PER_MAGNITUDE) as u32).min(0xFF_FFFF);
        // Stars of one rank come in no order on the sky, so that a cut among them favours no side.
        let shuffle = (ra ^ dec).wrapping_mul(0x9E37_79B9) >> 24;
        words.extend([cells::of(self.sky), rank << 8 | shuffle, ra, dec]);
        let numbers = [self.error, self.motion[0], self.motion[1], self.epoch].into_iter();
        let numbers = numbers.chain(self.photometry.iter().flatten().copied());
        words.extend(numbers.map(|number| (number as f32).to_bits()));
    }

    /// From what comes [`after_cell`].
    pub fn unpack(rest: &[u32]) -> Self {
        let number = |word: u32| f64::from(f32::from_bits(word));
        Self {
            sky: sky(rest),
            rank: f64::from(rest[0] >> 8) / STEPS_PER_MAGNITUDE + BRIGHTEST_MAGNITUDE,
            error: number(rest[3]),
            motion: [number(rest[4]), number(rest[5])],
            epoch: number(rest[6]),
            photometry: rest[FIXED_WORDS - 1..]
                .as_chunks()
                .0
                .iter()
                .map(|own| own.map(number))
                .collect(),
        }
    }
}
