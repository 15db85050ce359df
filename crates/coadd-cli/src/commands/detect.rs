//! `coadd detect`: the sources of an image, with their photometry and classes.

use std::path::{Path, PathBuf};

use pipeline::Notice;
use pipeline::catalog::{self, Class, Detection, Method, Options};

use crate::exit::{CommandResult, Error, Status};
use crate::log;
use crate::options::{Overrides, start_threads};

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

    /// The radius of the aperture [default: the best for faint stars]
    #[arg(long, value_name = "PIXELS")]
    aperture: Option<f64>,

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
    let found = Detection::of(&args.image, &options, &settings).map_err(Error::failed)?;
    args.write(&found).map_err(Error::failed)?;
    for notice in &found.notices {
        log::notice_of(args.image.display(), notice);
    }
    if !args.quiet {
        log::info(format!("{}: {}", args.output.display(), summary(&found)));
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
        options.aperture_radius = self.aperture;
        options.fit_radius = self.fit_radius;
        options.galaxy_size = self.galaxy_size;
        options.background_cell = self.background_cell;
        options.fwhm = self.fwhm;
        options.snr_image = self.snr_image.is_some();
        options.validate().map_err(Error::argument)?;
        Ok(options)
    }

    /// No output may take the place of an image or of another output.
    fn check_paths(&self) -> Result<(), Error> {
        let mut taken = vec![resolved(&self.image)];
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
    fn write(&self, found: &Detection) -> Result<(), catalog::Error> {
        let is_csv = self.output.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv"));
        let files = [
            Some(if is_csv { found.csv(&self.output)? } else { found.fits(&self.output)? }),
            self.regions.as_ref().map(|path| found.regions(path)).transpose()?,
            self.snr_image.as_ref().map_or(Ok(None), |path| found.snr_image(path))?,
        ];
        Ok(files.into_iter().flatten().try_for_each(|file| file.commit())?)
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

fn summary(found: &Detection) -> String {
    let catalog = &found.catalog;
    let counts = [Class::Star, Class::Galaxy, Class::Cosmic, Class::Unknown].map(|class| {
        let count = catalog.sources.iter().filter(|source| source.class == class).count();
        format!("{count} {}", class.name())
    });
    format!(
        "{} found ({}); FWHM {:.2} px, aperture radius {:.2} px",
        catalog.sources.len(),
        counts.join(", "),
        catalog.fwhm,
        catalog.aperture_radius
    )
}
