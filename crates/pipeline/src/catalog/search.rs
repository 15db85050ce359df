//! Searches an image into its files, within `run.memory`.

use std::path::{Path, PathBuf};

use fits_io::{FitsFile, Staged, Table, folder_of};
use measure::detect::{self, Catalog, Class, Failure, Options, TiledImage};
use notices::Notice;

use super::columns::{CLASSES, Columns};
use super::error::Error;
use super::listing::{self, Listing};
use super::planes::Beside;
use super::read::Input;
use super::spool::Spool;
use super::{headers, positions, snr_image};
use crate::notice_report::NoticeReport;
use crate::{Progress, Settings, tables, wcs_cards};

/// Bytes for the program, and for the sources of one crowded tile.
const FIXED_BYTES: u64 = 32 << 20;

/// An image that is ready to be searched.
pub struct Search {
    pub(super) input: Input,
    pub(super) options: Options,
    /// How its user gives the FWHM.
    fwhm_option: &'static str,
    image: TiledImage<'static>,
    settings: Settings,
    /// Bytes that are in use besides the tiles.
    held: u64,
    notices: Vec<Notice>,
}

/// The files that a [`Search`] writes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Files {
    /// CSV if the name ends in .csv, and otherwise a FITS table.
    pub catalog: PathBuf,
    /// The apertures as DS9 regions, coloured by class.
    pub regions: Option<PathBuf>,
    /// The filtered image. It needs [`Options::snr_image`].
    pub snr_image: Option<PathBuf>,
}

/// What a [`Search`] has written.
#[derive(Debug)]
#[non_exhaustive]
pub struct Written {
    /// The catalogue first. None is in its place yet.
    pub files: Vec<Staged>,
    /// How the sources were measured. It holds none of them.
    pub figures: Catalog,
    /// The rows of each class.
    pub counts: Vec<(Class, usize)>,
    /// What the user should know before trusting them.
    pub notices: Vec<NoticeReport>,
}

impl Files {
    /// Only a `catalog`.
    pub fn new(catalog: impl Into<PathBuf>) -> Self {
        Self { catalog: catalog.into(), regions: None, snr_image: None }
    }
}

impl Search {
    /// Opens the image at `path`, decodes it and checks its sums. That cannot be cancelled, and
    /// leaves no file if the process is killed.
    ///
    /// Of `settings`, the HDU, gain, saturation, memory and scratch folder count.
    pub fn open(path: &Path, options: &Options, settings: &Settings) -> Result<Self, Error> {
        Ok(Self { fwhm_option: "--fwhm", ..Self::of(&FitsFile::at(path), options, settings)? })
    }

    /// The same for a `file` that may be held in memory.
    pub(crate) fn of(
        file: &FitsFile,
        options: &Options,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let input = Input::open(file, &Beside::of(file.path()), &settings.input.hdu)?;
        Self::new(input, options, settings)
    }

    pub(crate) fn new(
        mut input: Input,
        options: &Options,
        settings: &Settings,
    ) -> Result<Self, Error> {
        let decoding = FIXED_BYTES + input.decoding_bytes();
        if decoding > FIXED_BYTES.max(settings.run.memory) {
            return Err(too_little_memory(&input, settings, decoding));
        }
        let mut notices = Vec::new();
        let image = input.tiled(settings, &mut notices)?;
        if options.snr_image {
            notices.extend(wcs_cards::whole(input.header(), [0.0; 2]).1);
        }
        if let Err(cause) = &input.wcs {
            notices.push(Notice::CatalogWithoutWcs { cause: cause.to_string() });
        }
        let is_stack = input.is_stack();
        if image.gain.is_none() && (is_stack || image.variance.is_none()) {
            notices.push(Notice::CatalogWithoutGain { is_stack });
        }
        let (options, settings, held) =
            (options.clone(), settings.clone(), FIXED_BYTES + input.held_bytes());
        Ok(Self { input, options, fwhm_option: "catalog.fwhm", image, settings, held, notices })
    }

    /// Measures at the positions in the table at `list`, and nowhere else.
    pub fn at(self, list: &Path) -> Result<Self, Error> {
        self.at_rows(positions::open(list)?, list)
    }

    /// The same for a `table` in memory, which messages call by its name.
    pub fn at_table(self, table: &Table) -> Result<Self, Error> {
        self.at_rows(positions::hold(table)?, Path::new(&table.name))
    }

    fn at_rows(mut self, list: tables::Table, name: &Path) -> Result<Self, Error> {
        let room = self.settings.run.memory.saturating_sub(self.held) / positions::BYTES_PER_ROW;
        let positions =
            positions::read((list, name), &self.input, room as usize, &mut self.notices)?.map_err(
                |rows| {
                    let needed = self.held + rows as u64 * positions::BYTES_PER_ROW;
                    Notice::too_little_memory(
                        self.settings.run.memory,
                        "this list of positions needs",
                        needed,
                    )
                },
            )?;
        self.held += size_of_val(&*positions) as u64;
        self.options.positions = Some(positions);
        Ok(self)
    }

    /// Searches it on the current rayon pool.
    pub fn write(&self, files: &Files, progress: &dyn Progress) -> Result<Written, Error> {
        let Self { input, options, .. } = self;
        let Files { catalog, regions, snr_image } = files;
        let snr_image = snr_image.as_ref().filter(|_| options.snr_image);
        let snr_image = snr_image.map(|path| snr_image::create(input, path)).transpose()?;
        // A catalogue that cannot be written fails now, and not after the search.
        drop(fits_io::Appender::create(catalog)?);
        let (columns, scratch) =
            (Columns::new(input, options), self.settings.run.scratch.as_deref());
        let spool = Spool::new(
            scratch.unwrap_or(folder_of(catalog)),
            &columns,
            snr_image.as_ref(),
            progress,
        )?;
        let figures = self.fill(&spool, progress)?;

        let mut listings = vec![match catalog
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("csv"))
        {
            true => Listing::csv(catalog, &columns)?,
            false => Listing::fits(catalog, &columns, headers::of_table(input, options, &figures))?,
        }];
        if let Some(path) = regions {
            listings.push(Listing::regions(path, &columns, figures.aperture_radius)?);
        }
        let counts =
            spool.drain(|row| Ok(listings.iter_mut().try_for_each(|own| own.add(row))?))?;
        let mut files = listings.into_iter().map(Listing::finish).collect::<Result<Vec<_>, _>>()?;
        if let Some(writer) = snr_image {
            files.push(writer.finish(&[headers::of_snr_image(input, options, &figures)], &[])?);
        }
        let (counts, notices) = (CLASSES.into_iter().zip(counts).collect(), self.notices(&figures));
        Ok(Written { files, figures, counts, notices })
    }

    /// The same into a table in memory, which `run.memory` does not count, and its warnings.
    pub fn table(&self, progress: &dyn Progress) -> Result<(Table, Vec<NoticeReport>), Error> {
        let Self { input, options, settings, .. } = self;
        let scratch = settings.run.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let (columns, mut words) = (Columns::new(input, options), Vec::new());
        let spool = Spool::new(&scratch, &columns, None, progress)?;
        let figures = self.fill(&spool, progress)?;
        spool.drain(|row| {
            words.extend_from_slice(row);
            Ok(())
        })?;
        let header = headers::of_table(input, options, &figures);
        Ok((listing::table(&columns, header, &words), self.notices(&figures)))
    }

    fn fill(&self, spool: &Spool<'_>, progress: &dyn Progress) -> Result<Catalog, Error> {
        progress.stage("detecting", 1);
        self.run(|image, options, memory| detect::search(image, options, memory, spool))
    }

    /// Calls `search` with the memory that is left for the tiles, and words its failure.
    pub(super) fn run(
        &self,
        search: impl FnOnce(&TiledImage<'_>, &Options, u64) -> Result<Catalog, Failure>,
    ) -> Result<Catalog, Error> {
        let Self { input, settings, held, fwhm_option, .. } = self;
        let memory = settings.run.memory.saturating_sub(*held);
        search(&self.image, &self.options, memory).map_err(|failure| match failure {
            Failure::Transfer(cause) => Error::Pixels(cause),
            Failure::Cancelled => Notice::Cancelled.into(),
            Failure::TooLittleMemory { needed } => {
                too_little_memory(input, settings, held + needed)
            }
            Failure::Unsearchable(cause @ detect::Error::NoStars) => {
                input.error(format!("{cause}; give its width with {fwhm_option}"))
            }
            other => input.error(other),
        })
    }

    /// All the warnings of a search that gave this `catalog`.
    pub(super) fn notices(&self, catalog: &Catalog) -> Vec<NoticeReport> {
        /// On real stacks, fitting the stars' wings takes up to an eighth off the width.
        const MIN_WIDTH_SHARE: f64 = 0.8;
        let narrow = (self.image.psf.as_ref().and(self.input.header().number("FWHM")))
            .filter(|stated| catalog.fwhm < MIN_WIDTH_SHARE * stated)
            .map(|stated| Notice::CatalogPsfNarrow { found: catalog.fwhm, stated });
        let all =
            self.notices.iter().cloned().chain(stacking::detect::review(catalog)).chain(narrow);
        all.map(|own| NoticeReport::warning(&own)).collect()
    }
}

fn too_little_memory(input: &Input, settings: &Settings, needed: u64) -> Error {
    input.error(Notice::too_little_memory(settings.run.memory, "the catalogue needs", needed))
}
