//! Sorts what the lists of files match into lights, calibration files, and files to leave out.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use fits_io::{FitsFile, Kind, folder_of};
use notices::Notice;

use super::repeats::{self, Repeat};
use super::scan::{Headers, ScannedFile, scan};
use crate::file_list::Expansion;
use crate::library::{HeaderCache, Library, Listed, Scanned, lists};
use crate::product::is_product;
use crate::settings::Mask;
use crate::stamp::{FileId, Stamp};
use crate::text::counted;
use crate::unreadable::Unreadable;
use crate::{FileList, FileListError, Settings};

/// A file to be stacked.
pub(super) struct Light {
    pub path: PathBuf,
    pub stamp: Option<Stamp>,
    /// Its variance file.
    pub plane: Option<PathBuf>,
    pub headers: Headers,
}

#[derive(Default)]
pub(super) struct Sorted {
    /// In order of time.
    pub lights: Vec<Light>,
    pub unreadable: Unreadable,
    pub library: Library,
    pub headers: HeaderCache,
    /// The tables of the reference catalogue.
    pub refcat: Vec<PathBuf>,
    /// Every file that must not be overwritten.
    pub protected: HashSet<FileId>,
    /// Counts the files that are no lights.
    pub left_out: Option<Notice>,
    pub warnings: Vec<Notice>,
}

/// Sorts the inputs of `settings`, and any that are `held` in memory. A night's run takes no product
/// from its `own_folder`.
pub(super) fn sort(
    settings: &Settings,
    held: &[FitsFile],
    own_folder: Option<&Path>,
) -> Result<Sorted, Notice> {
    let mut sorted = Sorted::default();
    let found = match settings.input.frames.is_empty() && !held.is_empty() {
        true => Expansion::default(),
        false => sorted.expand("input.frames", &settings.input.frames)?,
    };
    let mut inputs = scan(&found.files(), held, settings);
    let repeats = repeats::among(&inputs, &found);
    let own = own_folder.map(|folder| [folder, &settings.masters_folder()].map(FileId::of));
    let is_own = |path: &Path| own.is_some_and(|own| own.contains(&FileId::of(folder_of(path))));
    inputs.retain(|input| !(input.is_product && is_own(&input.path)));

    let mut claimed = sorted.add_library(settings, &inputs, is_own)?;
    if let Some(Mask::File(mask)) = &settings.input.mask {
        claimed.extend(FileId::of(mask));
    }
    sorted.refcat =
        refcat_files(&settings.refcat.path).map_err(|own| own.in_setting("refcat.path"))?;
    claimed.extend(sorted.refcat.iter().filter_map(|path| FileId::of(path)));
    claimed.extend(settings.catalog.positions.as_deref().and_then(FileId::of));
    sorted.add_lights(inputs, &repeats, &claimed);
    sorted.protected.extend(claimed);
    sorted.protected.extend(settings.align.files().filter_map(|path| FileId::of(path)));

    if sorted.lights.is_empty() && sorted.unreadable.files().is_empty() {
        let otherwise = "all are calibration files or products".to_owned();
        let why = sorted.left_out.map_or(otherwise, |counts| counts.to_string());
        return Err(Notice::NoLights(format!("none of the files is a light frame; {why}")));
    }
    Ok(sorted)
}

/// A catalogue that lacks a part would solve some fields and not others, so all must be there.
fn refcat_files(list: &FileList) -> Result<Vec<PathBuf>, FileListError> {
    let found = list.expansion_of_tables()?;
    let files = found.files();
    match found.unmatched.iter().chain(files.iter().filter(|file| !file.is_file())).next() {
        Some(missing) => Err(found.nothing_at(missing)),
        None => Ok(files),
    }
}

impl Sorted {
    /// It is an error if `list` matches nothing, and a warning if one of its entries does.
    fn expand(&mut self, key: &str, list: &FileList) -> Result<Expansion, Notice> {
        let found = list.expansion().map_err(|error| error.in_setting(key))?;
        let unmatched = |entry: &PathBuf| FileListError::no_files(entry, None).in_setting(key);
        self.warnings.extend(found.unmatched.iter().map(unmatched));
        self.warnings.extend(found.warning().filter(|own| !self.warnings.contains(own)));
        self.protected.extend(found.lists.iter().filter_map(|list| FileId::of(list)));
        Ok(found)
    }

    /// Gives the files that it has taken. `is_own` tells those in the run's output folders.
    fn add_library(
        &mut self,
        settings: &Settings,
        inputs: &[ScannedFile],
        is_own: impl Fn(&Path) -> bool,
    ) -> Result<HashSet<FileId>, Notice> {
        let label = |input: &ScannedFile| {
            Some((input.id?, input.headers.as_ref().ok().map(|own| own.kind)))
        };
        let (inputs, mut all): (Scanned, Vec<Listed>) =
            (inputs.iter().filter_map(label).collect(), Vec::new());
        for (kind, list) in lists(&settings.calibration) {
            if all.is_empty() {
                self.headers = HeaderCache::load(settings);
            }
            let mut found = self.expand(&format!("calibration.{}", kind.name()), list)?;
            // A glob that reaches the output folder would feed each master its own earlier self.
            for files in found.matches.iter_mut().filter(|files| !files.iter().all(|f| is_own(f))) {
                files.retain(|file| !(is_own(file) && is_product(file)));
            }
            all.push(Listed::among(kind, &found.files(), &inputs, &mut self.headers, settings)?);
        }
        let taken = all.iter().flat_map(|listed| listed.ids.iter().copied()).collect();
        self.library = Library::new(all, settings.calibration.max_age);
        Ok(taken)
    }

    /// Takes the lights among `inputs`, and counts the rest. A `claimed` file has another use.
    fn add_lights(
        &mut self,
        inputs: Vec<ScannedFile>,
        repeats: &HashMap<PathBuf, Repeat>,
        claimed: &HashSet<FileId>,
    ) {
        let mut counts = BTreeMap::new();
        let mut leave_out = |what| *counts.entry(what).or_insert(0) += 1;
        for input in inputs {
            let is_auxiliary = input.is_auxiliary();
            let ScannedFile { path, id, stamp, plane, headers, .. } = input;
            if let Some(&repeat) = repeats.get(&path) {
                leave_out("earlier product");
                if repeat == Repeat::FramesAreInputs {
                    self.warnings.push(Notice::StackLeftOut { stack: path.display().to_string() });
                }
                continue;
            }
            self.protected.extend(id.into_iter().chain(plane.as_deref().and_then(FileId::of)));
            match headers {
                _ if id.is_some_and(|id| claimed.contains(&id)) => {}
                _ if is_auxiliary => leave_out("mask or weight file"),
                Err(reason) => self.unreadable.push(path, reason),
                Ok(Headers { kind: Kind::Bias, .. }) => leave_out("bias frame"),
                Ok(Headers { kind: Kind::Dark, .. }) => leave_out("dark"),
                Ok(Headers { kind: Kind::Flat, .. }) => leave_out("flat"),
                Ok(headers) => self.lights.push(Light { path, stamp, plane, headers }),
            }
        }
        let counts = Vec::from_iter(counts.iter().map(|(what, &count)| counted(count, what)));
        self.left_out =
            (!counts.is_empty()).then(|| Notice::NotLights { counts: counts.join(", ") });

        // The sort is stable and the paths are in order, so ties go by name.
        let time = |light: &Light| light.headers.start_mjd.unwrap_or(f64::INFINITY);
        self.lights.sort_by(|a, b| time(a).total_cmp(&time(b)));
    }
}
