//! The catalogues that a run makes of a stack.

use std::path::{Path, PathBuf};

use fits_io::{FitsFile, HduChoice, Header, Staged, folder_of};
use measure::detect::{Method, Options};
use weights::Objective;

use super::error::Error;
use super::planes::Beside;
use super::read::Input;
use super::search::{Files, Search, Written};
use crate::{Progress, Settings};

/// Where the forced catalogue of a stack is measured.
#[derive(Clone)]
pub(crate) enum Forced {
    /// At the user's positions.
    List(PathBuf),
    /// At those in the catalogue of this other stack.
    SourcesOf(PathBuf),
    /// At those of its own, so that it is measured as the other filters are.
    OwnSources,
}

/// The `catalog` of a stack whose `files` are not in their places yet, with its own first. It is
/// forced if there is a `list` of positions.
pub(crate) fn of_stack(
    files: &[Staged],
    catalog: &Path,
    list: Option<&Path>,
    settings: &Settings,
    progress: &dyn Progress,
) -> Result<Written, Error> {
    let (stack, mut settings) = (files[0].path(), settings.clone());
    let hidden = |path: &Path| {
        files.iter().find(|own| own.path() == path).map(|own| own.hidden_path().to_owned())
    };
    let Beside { weights, detection } = Beside::of(stack);
    let beside = Beside {
        weights: hidden(&weights).unwrap_or(weights),
        detection: detection.and_then(|own| hidden(&own)),
    };
    let mut input =
        Input::open(&FitsFile::at(files[0].hidden_path()), &beside, &HduChoice::Index(0))?;
    input.name = stack.to_owned();

    let options = options_for(input.header(), &settings);
    // The files were written a moment ago.
    settings.input.verify = false;
    settings.run.scratch.get_or_insert_with(|| folder_of(catalog).to_owned());
    let mut search = Search::new(input, &options, &settings)?;
    if let Some(list) = list {
        search = search.at(list)?;
    }
    search.write(&Files::new(catalog), progress)
}

/// The measurement that the weights are best for, of a stack with this `header` and these `settings`.
pub(crate) fn options_for(header: &Header, settings: &Settings) -> Options {
    let radius = header.number("WRADIUS").map(|radius| radius.clamp(1.0, 100.0));
    let mut options = settings.catalog.options();
    match settings.weights.options().objective {
        Objective::Daofind if !settings.output.detection => {
            (options.method, options.filter_radius) = (Method::Daofind, radius)
        }
        Objective::Aperture => options.aperture_radius = options.aperture_radius.or(radius),
        Objective::ProfileFit => options.fit_radius = radius,
        _ => {}
    }
    options
}
