//! Sorts what the lists of files match into lights, calibration files, and files to leave out.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use fits_io::{Kind, folder_of};

use super::PlanError;
use super::scan::{Exposure, Input, scan};
use crate::file_list::{Expansion, NOTHING};
use crate::masters::may_serve_as;
use crate::product::{MASTERS, is_product, is_side_product, report_of};
use crate::settings::Mask;
use crate::stamp::{FileId, Stamp};
use crate::summary::{SetAside, counted};
use crate::{FileList, Settings};

const CALIBRATION: [(Kind, &str); 3] =
    [(Kind::Bias, "bias"), (Kind::Dark, "dark"), (Kind::Flat, "flat")];

/// A file to be stacked.
pub(super) struct Light {
    pub path: PathBuf,
    pub stamp: Option<Stamp>,
    pub exposure: Exposure,
}

#[derive(Default)]
pub(super) struct Sorted {
    /// In order of time.
    pub lights: Vec<Light>,
    pub unreadable: Vec<SetAside>,
    /// The biases, darks and flats.
    pub calibration: [Vec<PathBuf>; 3],
    /// Every file that must not be overwritten.
    pub protected: HashSet<FileId>,
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Sorts the inputs of `settings`. A night's run takes no product from its `own_folder`.
pub(super) fn sort(settings: &Settings, own_folder: Option<&Path>) -> Result<Sorted, PlanError> {
    let mut sorted = Sorted::default();
    let found = sorted.expand("input.frames", &settings.input.frames)?;
    let mut inputs = scan(&found.files(), settings);
    let repeats = repeats(&inputs, &found);
    let own = own_folder.map(|folder| [folder, &folder.join(MASTERS)].map(FileId::of));
    let is_own = |path: &Path| own.is_some_and(|own| own.contains(&FileId::of(folder_of(path))));
    inputs.retain(|input| !(input.is_product && is_own(&input.path)));

    let lists = &settings.calibration;
    let mut claimed = HashSet::new();
    for (i, list) in [&lists.bias, &lists.dark, &lists.flat].into_iter().enumerate() {
        let (kind, name) = CALIBRATION[i];
        let mut found = sorted.expand(&format!("calibration.{name}"), list)?;
        // A glob that reaches the output folder would feed each master its own earlier self.
        for files in found.matches.iter_mut().filter(|files| !files.iter().all(|f| is_own(f))) {
            files.retain(|file| !(is_own(file) && is_product(file)));
        }
        sorted.calibration[i] = of_kind(kind, found.files(), &inputs);
        if sorted.calibration[i].is_empty() && !list.is_empty() {
            return Err(PlanError(format!("calibration.{name} matches only other kinds of frame")));
        }
        claimed.extend(sorted.calibration[i].iter().filter_map(|file| FileId::of(file)));
    }
    if let Some(Mask::File(mask)) = &settings.input.mask {
        claimed.extend(FileId::of(mask));
    }

    let mut left_out = BTreeMap::new();
    for Input { path, id, stamp, exposure, .. } in inputs {
        if repeats.contains(&path) {
            *left_out.entry("earlier product").or_insert(0) += 1;
            continue;
        }
        sorted.protected.extend(id);
        let label = |exposure: &Exposure| CALIBRATION.iter().find(|c| c.0 == exposure.kind);
        let what = match exposure {
            _ if id.is_some_and(|id| claimed.contains(&id)) => continue,
            Ok(exposure) if !exposure.is_science => "mask or weight file",
            Ok(exposure) => match label(&exposure).map(|label| label.1) {
                Some("bias") => "bias frame",
                Some(other) => other,
                None => {
                    sorted.lights.push(Light { path, stamp, exposure });
                    continue;
                }
            },
            Err(cause) => {
                sorted.unreadable.push((path, cause));
                continue;
            }
        };
        *left_out.entry(what).or_insert(0) += 1;
    }
    sorted.protected.extend(claimed);
    sorted.protected.extend(settings.align.reference.as_deref().and_then(FileId::of));

    let left_out: Vec<String> = left_out.iter().map(|(what, &n)| counted(n, what)).collect();
    if !left_out.is_empty() {
        sorted.notes.push(format!("not stacked, by their headers: {}", left_out.join(", ")));
    }
    if sorted.lights.is_empty() && sorted.unreadable.is_empty() {
        let why = sorted.notes.pop().unwrap_or("all are calibration files or products".into());
        return Err(PlanError(format!("none of the files is a light frame; {why}")));
    }
    // The sort is stable and the paths are in order, so ties go by name.
    let time = |light: &Light| light.exposure.start_mjd.unwrap_or(f64::INFINITY);
    sorted.lights.sort_by(|a, b| time(a).total_cmp(&time(b)));
    Ok(sorted)
}

impl Sorted {
    /// It is an error if `list` matches nothing, and a warning if one of its entries does.
    fn expand(&mut self, key: &str, list: &FileList) -> Result<Expansion, PlanError> {
        let found = list.expansion().map_err(|error| PlanError(format!("{key}: {error}")))?;
        let nothing = |path: &PathBuf| format!("{key}: {}: {NOTHING}", path.display());
        self.warnings.extend(found.unmatched.iter().map(nothing));
        self.protected.extend(found.lists.iter().filter_map(|list| FileId::of(list)));
        Ok(found)
    }
}

/// The products among `inputs` that would count their frames twice: those that a glob or a folder
/// sweeps up with other files, and those whose frames are inputs too.
fn repeats(inputs: &[Input], found: &Expansion) -> HashSet<PathBuf> {
    let products: HashSet<&PathBuf> =
        inputs.iter().filter(|input| input.is_product).map(|input| &input.path).collect();
    let is_mixed = |files: &&Vec<PathBuf>| files.iter().any(|file| !products.contains(file));
    let chosen: HashSet<&PathBuf> =
        found.matches.iter().filter(|f| !is_mixed(f)).flatten().collect();

    // A report's paths may start at another folder, so a frame is known by its name and time.
    let identity = |path: &Path, mjd: Option<f64>| {
        (path.file_name().map(ToOwned::to_owned), mjd.map(|mjd| (mjd * 1e6).round() as i64))
    };
    let frame =
        |input: &Input| Some(identity(&input.path, input.exposure.as_ref().ok()?.start_mjd));
    let frames: HashSet<_> = inputs.iter().filter_map(frame).collect();
    let is_repeat = |path: &&&PathBuf| {
        let mut used = report_of(path).into_iter().flat_map(|r| r.frames).filter(|f| f.used);
        !chosen.contains(*path)
            || is_side_product(path)
            || used.any(|frame| frames.contains(&identity(&frame.path, frame.mjd)))
    };
    products.iter().filter(is_repeat).map(|&path| path.clone()).collect()
}

/// `files` without the inputs that are labelled as another kind, since one folder may hold all.
fn of_kind(kind: Kind, mut files: Vec<PathBuf>, inputs: &[Input]) -> Vec<PathBuf> {
    let listed: HashSet<FileId> = files.iter().filter_map(|file| FileId::of(file)).collect();
    let label = |input: &Input| Some((input.id?, input.exposure.as_ref().ok()?.kind));
    let labels = || inputs.iter().filter_map(label).filter(|(id, _)| listed.contains(id));
    let is_labelled = labels().any(|(_, label)| label == kind);
    let is_other = |&(_, label): &(FileId, Kind)| !may_serve_as(kind, label, is_labelled);
    let mut others: HashSet<FileId> = labels().filter(is_other).map(|(id, _)| id).collect();
    // In a folder of every kind, a file that cannot be read is most likely a light in the making.
    if labels().any(|(_, label)| label == Kind::Light) && is_labelled {
        others.extend(inputs.iter().filter(|input| input.exposure.is_err()).filter_map(|i| i.id));
    }
    files.retain(|file| FileId::of(file).is_none_or(|id| !others.contains(&id)));
    files
}
