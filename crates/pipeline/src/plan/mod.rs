//! Which stacks a run makes, of which frames, decided from headers alone.

mod field;
mod group;
mod names;
pub(crate) mod scan;
mod sort;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use fits_io::{HduChoice, folder_of};

use crate::Settings;
use crate::stamp::{FileId, Stamp};
use crate::summary::SetAside;
use group::{Group, group};
use sort::{Light, Sorted, sort};

/// Why nothing can be stacked with these settings.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PlanError(pub(crate) String);

/// The stacks of one run. It holds no header and no open file.
pub struct Plan {
    pub(crate) settings: Settings,
    /// Whether the run keeps records and writes pages, as one that makes a single stack does not.
    pub(crate) is_night: bool,
    /// The biases, darks and flats.
    pub(crate) calibration: [Vec<PathBuf>; 3],
    /// The state of every file but the frames that a stack may depend on.
    pub(crate) shared_inputs: Vec<(PathBuf, Option<Stamp>)>,
    pub(crate) protected: HashSet<FileId>,
    /// What the run should be warned of, apart from `unreadable`.
    pub(crate) doubts: Vec<String>,
    stacks: Vec<PlannedStack>,
    unreadable: Vec<SetAside>,
    notes: Vec<String>,
}

/// One stack of a [`Plan`].
pub struct PlannedStack {
    name: String,
    output: PathBuf,
    pub(crate) object: Option<String>,
    pub(crate) members: Vec<PlannedFrame>,
    /// Files that could not be read, and by their names belong here.
    pub(crate) unreadable: Vec<SetAside>,
}

#[derive(Hash)]
pub(crate) struct PlannedFrame {
    pub path: PathBuf,
    pub hdu: usize,
    pub stamp: Option<Stamp>,
}

impl Plan {
    /// Groups `input.frames` into the stacks of `output.dir`.
    pub fn of_night(settings: Settings) -> Result<Self, PlanError> {
        let sorted = sort(&settings, Some(&settings.output.dir))?;
        check_keywords(&sorted.lights, &settings)?;
        let planned = |group: Group| {
            let output = settings.output.dir.join(format!("{}.fits", group.name));
            PlannedStack::new(group, output)
        };
        let stacks = group(&sorted.lights, &settings).into_iter().map(planned).collect();
        Ok(Self::new(settings, true, sorted, stacks))
    }

    /// Puts all of `input.frames` in one stack at `output`.
    ///
    /// With `input.hdu = "all"`, each detector of a mosaic has a stack, whose name ends in its own.
    pub fn of_one_stack(mut settings: Settings, output: &Path) -> Result<Self, PlanError> {
        let (stem, ending) = split_output(output)?;
        settings.input.group_by.clear();
        settings.output.name = Default::default();
        settings.output.dir = folder_of(output).to_owned();
        let mut sorted = sort(&settings, None)?;
        // Files of one image each are frames of one stack, whatever their detectors are called.
        if sorted.lights.iter().all(|light| light.exposure.planes.len() == 1) {
            sorted.lights.iter_mut().for_each(|light| light.exposure.planes[0].detector = None);
        }
        let groups = group(&sorted.lights, &settings);
        let (is_mosaic, mut names) = (groups.len() > 1, names::Names::new());
        let planned = |mut group: Group| {
            if !is_mosaic {
                group.name = stem.clone();
                return PlannedStack::new(group, output.to_owned());
            }
            let detector = group.members[0].plane.detector.as_deref().and_then(names::safe);
            let wish = format!("{stem}_{}", detector.unwrap_or_default());
            group.name = names.claim([wish.clone(), wish]);
            let output = output.with_file_name(format!("{}.{ending}", group.name));
            PlannedStack::new(group, output)
        };
        let stacks = groups.into_iter().map(planned).collect();
        Ok(Self::new(settings, false, sorted, stacks))
    }

    fn new(
        settings: Settings,
        is_night: bool,
        sorted: Sorted,
        mut stacks: Vec<PlannedStack>,
    ) -> Self {
        let Sorted { lights, mut unreadable, calibration, protected, notes, warnings } = sorted;
        unreadable.retain(|file| !adopt(file, &mut stacks));
        let mut doubts = warnings;
        let most = lights.iter().map(|light| light.exposure.detectors).max().unwrap_or(0);
        if most > 1 && settings.input.hdu == HduChoice::Auto {
            doubts.push(format!(
                "only the first of {most} detectors in a file is stacked; \
                 set input.hdu to \"all\", or name one"
            ));
        }
        let mask = match &settings.input.mask {
            Some(crate::settings::Mask::File(mask)) => Some(mask),
            _ => None,
        };
        let shared = calibration.iter().flatten().chain(mask).chain(&settings.align.reference);
        let shared_inputs = shared.map(|path| (path.clone(), Stamp::of(path))).collect();
        Self {
            settings,
            is_night,
            calibration,
            shared_inputs,
            protected,
            doubts,
            stacks,
            unreadable,
            notes,
        }
    }

    /// The stacks, in order of first exposure.
    pub fn stacks(&self) -> &[PlannedStack] {
        &self.stacks
    }

    /// The files that could not be read and belong to no one stack, each with the cause.
    pub fn unreadable(&self) -> &[SetAside] {
        &self.unreadable
    }

    /// What was left out on purpose.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What a person should look into, beyond the warnings of each stack.
    pub fn warnings(&self) -> Vec<String> {
        let unreadable = |(path, cause): &SetAside| format!("{}: {cause}", path.display());
        self.doubts.iter().cloned().chain(self.unreadable.iter().map(unreadable)).collect()
    }
}

impl PlannedStack {
    fn new(Group { name, object, members }: Group, output: PathBuf) -> Self {
        let frame = |member: &group::Member| PlannedFrame {
            path: member.light.path.clone(),
            hdu: member.plane.hdu,
            stamp: member.light.stamp,
        };
        let members = members.iter().map(frame).collect();
        Self { name, output, object, members, unreadable: Vec::new() }
    }

    /// The name that its files share.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its FITS file.
    pub fn output(&self) -> &Path {
        &self.output
    }

    /// Its frames, in order of time.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = &Path> {
        self.members.iter().map(|frame| frame.path.as_path())
    }

    /// The files that would be among its frames, to judge by their names, if they could be read.
    pub fn unreadable(&self) -> &[SetAside] {
        &self.unreadable
    }
}

/// Gives an unreadable file to the one stack, or the one mosaic's stacks, that it must belong to.
fn adopt(file: &SetAside, stacks: &mut [PlannedStack]) -> bool {
    let series = |path: &Path| path.to_string_lossy().replace(|c: char| c.is_ascii_digit(), "");
    let is_one_series = |stacks: &[&mut PlannedStack]| {
        stacks.windows(2).all(|pair| pair[0].members[0].path == pair[1].members[0].path)
    };
    let mut homes: Vec<&mut PlannedStack> = stacks.iter_mut().collect();
    if !is_one_series(&homes) {
        let own = series(&file.0);
        homes.retain(|stack| stack.frames().any(|frame| series(frame) == own));
    }
    let is_certain = !homes.is_empty() && is_one_series(&homes);
    homes.into_iter().filter(|_| is_certain).for_each(|home| home.unreadable.push(file.clone()));
    is_certain
}

/// A misspelt keyword would put every frame in one stack.
fn check_keywords(lights: &[Light], settings: &Settings) -> Result<(), PlanError> {
    let cards = || lights.iter().flat_map(|light| &light.exposure.planes).flat_map(|p| &p.cards);
    match scan::keywords(settings).find(|keyword| cards().all(|card| card.0 != *keyword)) {
        Some(keyword) if !lights.is_empty() => Err(PlanError(format!(
            "no frame has the keyword {keyword}; input.group_by and output.name take field, \
             filter, object, night, detector, or a keyword in the frames' headers"
        ))),
        _ => Ok(()),
    }
}

/// The name and the ending of a stack's file.
fn split_output(output: &Path) -> Result<(String, String), PlanError> {
    let refuse = |cause: &str| Err(PlanError(format!("{}: {cause}", output.display())));
    let is_folder = output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/");
    let Some(stem) = output.file_stem().filter(|_| !is_folder) else {
        return refuse("this is a folder; give the name of a file, such as out.fits");
    };
    let ending = output.extension().map_or("fits".into(), |ending| ending.to_string_lossy());
    match ending.to_lowercase().as_str() {
        "gz" | "fz" => refuse("stacks are not compressed; give a name that ends in .fits"),
        "json" | "html" => refuse("that is the report's name; give a name that ends in .fits"),
        _ => Ok((stem.to_string_lossy().into_owned(), ending.into_owned())),
    }
}
