//! A catalogue that is held in memory.

use std::path::Path;

use fits_io::Staged;
use measure::detect::{self, Catalog, Options};
use pixels::Rect;

use super::columns::Columns;
use super::error::Error;
use super::listing::Listing;
use super::read::Input;
use super::search::Search;
use super::{headers, snr_image};
use crate::Settings;
use crate::notice_report::messages;

/// The sources of an image, ready to be written in any format. They and any S/N image take memory
/// beyond `run.memory`, which a [`Search`] does not.
pub struct Detection {
    /// The sources, and how they were measured.
    pub catalog: Catalog,
    /// What the user should know before trusting it.
    pub warnings: Vec<String>,
    options: Options,
    input: Input,
}

impl Detection {
    /// Searches the image at `path`. The arguments are those of [`Search::open`].
    pub fn of(path: &Path, options: &Options, settings: &Settings) -> Result<Self, Error> {
        let search = Search::open(path, options, settings)?;
        let catalog = search.run(detect::collect)?;
        let warnings = messages(&search.notices(&catalog));
        Ok(Self { catalog, warnings, options: search.options, input: search.input })
    }

    /// The catalogue as a FITS table.
    pub fn fits(&self, path: &Path) -> Result<Staged, Error> {
        let (columns, header) =
            (self.columns(), headers::of_table(&self.input, &self.options, &self.catalog));
        self.list(&columns, Listing::fits(path, &columns, header)?)
    }

    /// The catalogue as CSV.
    pub fn csv(&self, path: &Path) -> Result<Staged, Error> {
        let columns = self.columns();
        self.list(&columns, Listing::csv(path, &columns)?)
    }

    /// The apertures as DS9 regions, coloured by class.
    pub fn regions(&self, path: &Path) -> Result<Staged, Error> {
        let columns = self.columns();
        self.list(&columns, Listing::regions(path, &columns, self.catalog.aperture_radius)?)
    }

    /// The S/N image, if [`Options::snr_image`] asked for one.
    pub fn snr_image(&self, path: &Path) -> Result<Option<Staged>, Error> {
        let Some(snr) = &self.catalog.snr_image else { return Ok(None) };
        let writer = snr_image::create(&self.input, path)?;
        for (y, row) in snr.rows().into_iter().enumerate() {
            writer.write(0, Rect::new(0, y, row.len(), 1), &row.to_vec())?;
        }
        Ok(Some(
            writer
                .finish(&[headers::of_snr_image(&self.input, &self.options, &self.catalog)], &[])?,
        ))
    }

    fn columns(&self) -> Columns<'_> {
        Columns::new(&self.input, &self.options)
    }

    fn list(&self, columns: &Columns<'_>, mut listing: Listing<'_>) -> Result<Staged, Error> {
        for source in &self.catalog.sources {
            let mut row = Vec::with_capacity(columns.words);
            columns.pack(source, &mut row);
            listing.add(&row)?;
        }
        Ok(listing.finish()?)
    }
}
