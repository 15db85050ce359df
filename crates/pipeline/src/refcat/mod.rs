//! The reference catalogue: reads its tables once, into an index from which any field is read
//! at little cost.
//!
//! `table` reads the entries of a file, `columns` knows what its cells mean, and `record` packs a
//! row. `index` searches the records in the order of `cells`, and `store` keeps the index.

mod cells;
mod columns;
mod index;
mod record;
mod store;
mod table;
#[cfg(test)]
mod tests;

use std::cell::Cell;
use std::path::{Path, PathBuf};

use align::{SkyStar, Wcs};
use notices::Notice;
use pixels::NeighbourIndex;
use stacking::ReferenceStar;

use crate::settings::{ByFilter, Refcat};
use crate::{Progress, Settings};
use columns::Wanted;
use index::Index;
use record::Entry;
pub(crate) use record::year_of;

/// Two rows this close are one star, from tables that overlap. Gaia parts none that are closer.
const SAME_STAR_ARCSEC: f64 = 0.15;
/// The usual proper motion of a faint star, in arcseconds a year. It is the error of one that has
/// none stated.
const USUAL_MOTION: f64 = 0.005;

/// The catalogue of a run.
pub(crate) struct Catalogue<'a> {
    index: Index,
    wanted: Wanted,
    settings: &'a Refcat,
}

/// The catalogue as the stack of one filter sees it.
pub(crate) struct Band<'a> {
    index: &'a Index,
    /// Indices into the magnitudes of an [`Entry`].
    magnitude: Option<usize>,
    colour: Option<Vec<usize>>,
    /// Whether it has been asked for stars that move, without a date.
    pub lacked_date: Cell<bool>,
}

impl<'a> Catalogue<'a> {
    /// Of these `files`. It is None if there are none. A small one is indexed in `scratch`.
    pub fn open(
        files: &[PathBuf],
        settings: &'a Settings,
        scratch: &Path,
        progress: &dyn Progress,
    ) -> Result<Option<Self>, Notice> {
        if files.is_empty() {
            return Ok(None);
        }
        let wanted = Wanted::of(&settings.refcat);
        let index = store::index(files, &wanted, settings, scratch, progress)?;
        Ok(Some(Self { index, wanted, settings: &settings.refcat }))
    }

    /// Its middle, if it is of one field.
    pub fn centre(&self) -> Option<[f64; 2]> {
        self.index.centre()
    }

    /// With the magnitudes and colours for a `filter`.
    pub fn band(&self, filter: Option<&str>) -> Band<'_> {
        let place = |name: &String| self.wanted.photometry.iter().position(|own| own == name);
        Band {
            index: &self.index,
            lacked_date: Cell::new(false),
            magnitude: self.settings.magnitude.of(filter).and_then(place),
            colour: self
                .settings
                .colour
                .of(filter)
                .and_then(|names| names.iter().map(place).collect()),
        }
    }

    /// The warning if the settings give magnitudes for other filters only.
    pub fn lacks(&self, filter: Option<&str>) -> Option<Notice> {
        let ByFilter::Each(_) = self.settings.magnitude else { return None };
        let cause = match filter {
            Some(filter) => {
                format!("refcat.magnitude has no column for the filter {filter}; add it")
            }
            None => "the frames state no filter; give refcat.magnitude as one column".to_owned(),
        };
        self.settings.magnitude.of(filter).is_none().then_some(Notice::NoZeroPoint { cause })
    }
}

impl stacking::Refcat for Band<'_> {
    fn brightest(
        &self,
        centre: [f64; 2],
        radius: f64,
        count: usize,
        mjd: Option<f64>,
    ) -> Result<Vec<ReferenceStar>, Notice> {
        let year = mjd.map(year_of);
        let entries = self.index.brightest(centre, radius, count)?;
        if year.is_none() && entries.iter().any(|entry| entry.motion[0].is_finite()) {
            self.lacked_date.set(true);
        }
        let stars = Vec::from_iter(entries.iter().map(|entry| self.star(entry, year)));
        Ok(distinct(stars, centre))
    }

    fn has_magnitudes(&self) -> bool {
        self.magnitude.is_some()
    }
}

impl Band<'_> {
    fn star(&self, entry: &Entry, year: Option<f64>) -> ReferenceStar {
        let known = |value: f64| value.is_finite().then_some(value);
        let value = |index: usize| known(entry.photometry[index][0]);
        let years = year.and_then(|year| known(year - entry.epoch)).unwrap_or(0.0);
        let (sky, error) = match entry.motion.map(known) {
            [Some(east), Some(north)] => (
                Wcs::about(entry.sky, 1.0).pixel_to_sky([-east * years, north * years]),
                entry.error,
            ),
            _ => (entry.sky, entry.error.hypot(USUAL_MOTION * years)),
        };
        let magnitude = self.magnitude.and_then(value);
        let colour = self.colour.as_deref().and_then(|columns| match *columns {
            [blue, red] => Some(value(blue)? - value(red)?),
            _ => value(*columns.first()?),
        });
        let mut star =
            ReferenceStar::new(SkyStar::new(sky, error, magnitude.unwrap_or(entry.rank)));
        // A star that lacks the colour would be fitted as if no colour term were wanted.
        star.magnitude = magnitude.filter(|_| colour.is_some() == self.colour.is_some());
        star.magnitude_error =
            self.magnitude.and_then(|index| known(entry.photometry[index][1])).unwrap_or(0.0);
        star.colour = colour;
        star
    }
}

/// The first of each star among `stars`, which lie about `centre`.
fn distinct(stars: Vec<ReferenceStar>, centre: [f64; 2]) -> Vec<ReferenceStar> {
    let plane = Wcs::about(centre, 1.0);
    let place = |star: ReferenceStar| Some((plane.sky_to_pixel(star.place.sky)?, star));
    let placed = Vec::from_iter(stars.into_iter().filter_map(place));
    let places = NeighbourIndex::new(placed.iter().map(|&(at, _)| at));
    let is_first = |&row: &usize| {
        let mut is_first = true;
        places.within(placed[row].0, SAME_STAR_ARCSEC, |other, _| is_first &= other >= row);
        is_first
    };
    (0..placed.len()).filter(is_first).map(|row| placed[row].1).collect()
}
