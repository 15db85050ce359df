//! `coadd detect`: the sources of an image, with their photometry and classes.

use std::path::{Path, PathBuf};

use pipeline::Notice;
use pipeline::catalog::{self, Files, Method, Options, Search, Written};

use crate::exit::{CommandResult, Error, Status};
use crate::log;
use crate::options::{Overrides, start_threads};
use crate::progress::Bar;
use crate::signals::Signals;

#[derive(clap::Args)]
pub struct Args {
    /// A stack, or any FITS image
    image: PathBuf,

    /// The catalogue: CSV if the name ends in .csv, and otherwise a FITS table
    #[arg(short, long, value_name = "CATALOG.fits")]
    output: PathBuf,

    /// The detection filter
    #[arg(long, value_enum, default_value_t = Filter::MatchedFilter)]
    method: Filter,

    /// The least S/N of a source
    #[arg(long, value_name = "SIGMA", default_value_t = Options::default().threshold)]
    threshold: f64,

    /// The radius of the detection filter [default: follows the FWHM]
    #[arg(long, value_name = "PIXELS")]
    radius: Option<f64>,

    /// Measure at the positions in this table or catalogue, and nowhere else
    #[arg(long, value_name = "LIST")]
    at: Option<PathBuf>,

    /// The radius of the aperture, or up to 8 as in 3,5,8 [default: the best for faint stars]
    #[arg(long, value_name = "PIXELS", value_delimiter = ',')]
    aperture: Vec<f64>,

    /// The radius of the profile fit [default: the FWHM]
    #[arg(long, value_name = "PIXELS")]
    fit_radius: Option<f64>,

    /// The FWHM of the galaxy that stars are told from, over that of a star
    #[arg(long, value_name = "RATIO", default_value_t = Options::default().galaxy_size)]
    galaxy_size: f64,

    /// The side of the cells in which the background is measured [default: 16 FWHM, or 64]
    #[arg(long, value_name = "PIXELS")]
    background_cell: Option<usize>,

    /// Start from a Gaussian PSF of this width [default: the stack's PSF, or measured]
    #[arg(long, value_name = "PIXELS")]
    fwhm: Option<f64>,

    /// Also write the apertures as DS9 regions
    #[arg(long, value_name = "FILE.reg")]
    regions: Option<PathBuf>,

    /// Also write the filtered image, in units of its noise
    #[arg(long, value_name = "FILE.fits")]
    snr_image: Option<PathBuf>,

    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,

    #[command(flatten)]
    overrides: Overrides,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Filter {
    /// The PSF itself, which finds the faintest stars
    MatchedFilter,
    /// DAOFIND's lowered Gaussian, which ignores broad light
    Daofind,
}

pub fn run(args: Args) -> CommandResult {
    let (settings, options) = (args.overrides.settings()?, args.options()?);
    args.check_paths()?;
    start_threads(&settings)?;
    let mut search = Search::open(&args.image, &options, &settings).map_err(Error::failed)?;
    if let Some(list) = &args.at {
        search = search.at(list).map_err(Error::failed)?;
    }
    // Until now a signal has had no unfinished file to leave behind.
    let signals = Signals::catch()?;
    let found = args.write(&search, &signals);
    signals.obey()?;
    let found = found.map_err(Error::failed)?;
    for notice in &found.notices {
        log::notice_of(args.image.display(), notice);
    }
    if !args.quiet {
        log::info(format!(
            "{}: {}",
            args.output.display(),
            summary(&found, if args.at.is_some() { "measured" } else { "found" })
        ));
    }
    Ok(Status::Success)
}

impl Args {
    fn options(&self) -> Result<Options, Error> {
        let mut options = Options::default();
        options.method = match self.method {
            Filter::MatchedFilter => Method::MatchedFilter,
            Filter::Daofind => Method::Daofind,
        };
        options.threshold = self.threshold;
        options.filter_radius = self.radius;
        options.set_apertures(&self.aperture);
        options.fit_radius = self.fit_radius;
        options.galaxy_size = self.galaxy_size;
        options.background_cell = self.background_cell;
        options.fwhm = self.fwhm;
        options.snr_image = self.snr_image.is_some();
        options.validate().map_err(Error::argument)?;
        Ok(options)
    }

    /// No output may take the place of an image, of the list or of another output.
    fn check_paths(&self) -> Result<(), Error> {
        let mut taken =
            Vec::from_iter([&self.image].into_iter().chain(&self.at).map(|own| resolved(own)));
        for path in [&self.output].into_iter().chain(&self.regions).chain(&self.snr_image) {
            if taken.contains(&resolved(path)) {
                let remedy = "give each output a name of its own";
                return Err(Error::argument(format!(
                    "{} is named twice; {remedy}",
                    path.display()
                )));
            }
            if catalog::holds_image(path) {
                let message =
                    format!("{} is an image; move it, or choose another name", path.display());
                return Err(Error::usage(Notice::WouldOverwrite(message)));
            }
            taken.push(resolved(path));
        }
        Ok(())
    }

    /// No file is put in its place until all are written.
    fn write(&self, search: &Search, signals: &Signals) -> Result<Written, catalog::Error> {
        let mut files = Files::new(&self.output);
        (files.regions, files.snr_image) = (self.regions.clone(), self.snr_image.clone());
        let name = self.image.file_name().unwrap_or_default().to_string_lossy();
        let mut written = search.write(&files, &Bar::new(&name, self.quiet, signals))?;
        written.files.drain(..).try_for_each(|file| file.commit())?;
        Ok(written)
    }
}

/// One spelling of a file that may not exist yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        let folder = Path::new(".").join(path).parent()?.canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}

fn summary(Written { figures, counts, .. }: &Written, verb: &str) -> String {
    let classes = counts.iter().map(|(class, count)| format!("{count} {}", class.name()));
    format!(
        "{} {verb} ({}); FWHM {:.2} px, aperture radius {:.2} px",
        counts.iter().map(|own| own.1).sum::<usize>(),
        Vec::from_iter(classes).join(", "),
        figures.fwhm,
        figures.aperture_radius
    )
}
