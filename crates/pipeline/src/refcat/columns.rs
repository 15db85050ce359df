//! What the columns of a catalogue mean, and how a row is read.

use super::record::{Entry, year_of};
use crate::settings::Refcat;
use crate::tables::Table;
use crate::tables::headings::{Heading, error_of, keyed, listed, pair};
use fits_io::JD_OF_MJD_ZERO;

/// Like all keys, these are without case or punctuation.
const MOTIONS: &str = "pmra:pmdec pmra:pmde pmracosdec:pmdec";
const EPOCHS: &str = "refepoch epoch epochmean";
/// Magnitudes that nearly every star of a catalogue has.
const USUAL_MAGNITUDES: &str = "photgmeanmag rmag rmeanpsfmag vmag gmag mag r v g i rpsf jm";
/// Some catalogues write a magnitude of 99 or so for none.
const MAX_MAGNITUDE: f64 = 50.0;
/// The epoch of Gaia DR3, for motions without one.
const GAIA_EPOCH: f64 = 2016.0;
/// A larger epoch is a modified Julian date, and one past the second a Julian date.
const MAX_YEAR: f64 = 3000.0;

/// What the settings ask of every table.
#[derive(Debug)]
pub(super) struct Wanted {
    /// The columns of magnitudes and then of colours, each once.
    pub photometry: Vec<String>,
    /// How many of them are magnitudes.
    magnitudes: usize,
    epoch: Option<f64>,
}

/// Where one table holds each figure of an [`Entry`].
pub(super) struct Columns {
    position: [usize; 2],
    errors: Vec<Angle>,
    motion: Option<[Angle; 2]>,
    epoch: Option<usize>,
    /// For the rows that have none.
    usual_epoch: f64,
    photometry: Vec<(usize, Option<usize>)>,
    /// The magnitudes that rank a star, of which the first that it has counts; or else its flux.
    ranks: Vec<usize>,
    flux: Option<usize>,
}

/// A column, and the arcseconds in its unit.
type Angle = (usize, f64);

impl Wanted {
    pub fn of(settings: &Refcat) -> Self {
        let mut photometry = Vec::from_iter(settings.magnitude.values().into_iter().cloned());
        photometry.sort();
        photometry.dedup();
        let magnitudes = photometry.len();
        for name in settings.colour.values().into_iter().flatten() {
            if !photometry.contains(name) {
                photometry.push(name.clone());
            }
        }
        Self { photometry, magnitudes, epoch: settings.epoch }
    }
}

impl Columns {
    pub fn find(table: &Table, wanted: &Wanted) -> Result<Self, String> {
        let (headings, [ra, dec]) = (&table.headings, table.position);
        let angle = |column: usize, usual| (column, headings[column].arcseconds().unwrap_or(usual));
        let motion = pair(headings, MOTIONS).map(|columns| columns.map(|own| angle(own, 1e-3)));
        // Gaia and UCAC give errors in mas. Pan-STARRS and APASS give them in arcseconds.
        let is_in_mas = |&column: &usize| {
            let name = &headings[column].key;
            name.ends_with("error")
                || name.ends_with("icrs")
                || motion.is_some() && !name.contains("mean")
        };
        let errors = [ra, dec].into_iter().filter_map(|column| error_of(headings, column));
        let errors =
            errors.map(|own| angle(own, if is_in_mas(&own) { 1e-3 } else { 1.0 })).collect();

        // VizieR's own _RAJ2000 is moved to the year 2000, whatever epoch the catalogue states.
        let is_stated = wanted.epoch.is_none() && !headings[ra].name.starts_with('_');
        let usual_epoch = match motion {
            Some(_) if headings[ra].key.ends_with("2000") => 2000.0,
            Some(_) => GAIA_EPOCH,
            None => f64::NAN,
        };
        let with_error =
            |name: &String| named(headings, name).map(|own| (own, error_of(headings, own)));
        let photometry: Vec<_> =
            wanted.photometry.iter().map(with_error).collect::<Result<_, _>>()?;
        let first_with = |word: &str| {
            let is_error =
                |column| (0..headings.len()).any(|of| error_of(headings, of) == Some(column));
            (0..headings.len())
                .find(|&column| headings[column].key.contains(word) && !is_error(column))
        };
        let usual = keyed(headings, USUAL_MAGNITUDES).or_else(|| first_with("mag"));
        let usual = usual.or_else(|| headings.iter().position(|own| own.unit == "mag"));
        Ok(Self {
            position: [ra, dec],
            errors,
            motion,
            epoch: keyed(headings, EPOCHS).filter(|_| is_stated),
            usual_epoch: wanted.epoch.unwrap_or(usual_epoch),
            ranks: photometry[..wanted.magnitudes].iter().map(|own| own.0).chain(usual).collect(),
            flux: first_with("flux").filter(|_| usual.is_none()),
            photometry,
        })
    }

    /// Fills `entry` from the present row. False if that has no position.
    pub fn read(&self, table: &Table, entry: &mut Entry) -> Result<bool, String> {
        let number = |column| table.number(column);
        let arcseconds = |(column, unit): Angle| Ok::<_, String>(number(column)? * unit);
        let Some(sky) = table.sky(self.position)? else { return Ok(false) };
        entry.sky = sky;
        entry.error = self
            .errors
            .iter()
            .try_fold(0.0, |most: f64, &own| arcseconds(own).map(|own| most.max(own)))?;
        entry.motion = match self.motion {
            Some([east, north]) => [arcseconds(east)?, arcseconds(north)?],
            None => [f64::NAN; 2],
        };
        // An epoch that is written as a date is as good as none.
        entry.epoch = match self.epoch.and_then(|column| number(column).ok()) {
            Some(date @ JD_OF_MJD_ZERO..) => year_of(date - JD_OF_MJD_ZERO),
            Some(date @ MAX_YEAR..) => year_of(date),
            Some(year) if year > 0.0 => year,
            _ => self.usual_epoch,
        };
        let magnitude = |column| {
            number(column).map(|own| if own.abs() < MAX_MAGNITUDE { own } else { f64::NAN })
        };
        entry.photometry.clear();
        for &(value, error) in &self.photometry {
            entry
                .photometry
                .push([magnitude(value)?, error.map_or(Ok(f64::NAN), magnitude)?.abs()]);
        }
        let of_flux =
            self.flux.and_then(|column| number(column).ok()).map(|flux| -2.5 * flux.log10());
        let mut ranks =
            self.ranks.iter().filter_map(|&column| magnitude(column).ok()).chain(of_flux);
        entry.rank = ranks.find(|rank| rank.is_finite()).unwrap_or(MAX_MAGNITUDE);
        Ok(true)
    }
}

/// Case counts, since rmag and Rmag are other bands, unless the table's name is all in capitals.
fn named(headings: &[Heading], name: &str) -> Result<usize, String> {
    let exact = |name: &str| headings.iter().position(|own| own.name == name);
    exact(name).or_else(|| exact(&name.to_uppercase())).ok_or_else(|| {
        let mut nearest = Vec::from_iter(headings);
        let unlikeness =
            |own: &Heading| strsim::levenshtein(&own.name.to_lowercase(), &name.to_lowercase());
        nearest.sort_by_key(|own| (!own.key.contains("mag"), unlikeness(own)));
        format!(
            "it has no column {name}; correct refcat.magnitude or refcat.colour. It has {}",
            listed(nearest.into_iter())
        )
    })
}
