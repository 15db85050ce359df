//! Which stacks a run makes, of which frames, decided from headers alone.

mod companions;
mod error;
pub(crate) mod field;
mod forced;
mod group;
pub(crate) mod names;
mod planned_stack;
mod repeats;
pub(crate) mod scan;
mod sort;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use fits_io::{FitsFile, HduChoice, folder_of};
use notices::Notice;

use crate::Settings;
use crate::library::HeaderCache;
use crate::notice_report::{NoticeReport, Severity, messages};
use crate::settings::Mask;
use crate::stamp::{FileId, Stamp};
use crate::summary::SetAside;
use crate::unreadable::Unreadable;
pub(crate) use companions::Companions;
pub use error::PlanError;
use group::{Group, group};
pub(crate) use planned_stack::PlannedFrame;
pub use planned_stack::PlannedStack;
use sort::{Light, Sorted, sort};

/// The stacks of one run. It holds no header and no open file.
pub struct Plan {
    pub(crate) settings: Settings,
    /// Whether the run keeps records and writes pages, as one that makes a single stack does not.
    pub(crate) is_night: bool,
    /// What is new of the library's headers, until a run saves it.
    unsaved_headers: Mutex<Option<Vec<u8>>>,
    /// The state of every file but the frames and their masters that a stack may depend on.
    pub(crate) shared_inputs: Vec<(PathBuf, Option<Stamp>)>,
    /// The tables of the reference catalogue.
    pub(crate) refcat: Vec<PathBuf>,
    /// Every file that must not be overwritten.
    pub(crate) protected: HashSet<FileId>,
    stacks: Vec<PlannedStack>,
    unreadable: Unreadable,
    notices: Vec<NoticeReport>,
    notes: Vec<String>,
}

impl Plan {
    /// Groups `input.frames` into the stacks of `output.dir`.
    pub fn of_night(settings: Settings) -> Result<Self, PlanError> {
        let sorted = sort(&settings, &[], Some(&settings.output.dir))?;
        check_keywords(&sorted.lights, &settings)?;
        let planned = |group: Group| {
            let output = settings.output.dir.join(format!("{}.fits", group.name));
            PlannedStack::new(group, output, &sorted.library)
        };
        let stacks = group(&sorted.lights, &settings).into_iter().map(planned).collect();
        Ok(Self::new(settings, true, sorted, stacks))
    }

    /// Puts all of `input.frames` in one stack at `output`.
    ///
    /// With `input.hdu = "all"`, each detector has a stack, whose name ends in the detector's.
    pub fn of_one_stack(mut settings: Settings, output: &Path) -> Result<Self, PlanError> {
        (settings.output.dir, settings.output.above_nights) = (folder_of(output).to_owned(), None);
        Self::with_held(settings, &[], output)
    }

    /// The same with the frames that are `held` in memory too.
    pub(crate) fn with_held(
        mut settings: Settings,
        held: &[FitsFile],
        output: &Path,
    ) -> Result<Self, PlanError> {
        let (stem, ending) = split_output(output)?;
        settings.input.group_by.clear();
        settings.output.name = Default::default();
        let mut sorted = sort(&settings, held, None)?;
        // Files of one image each are frames of one stack, whatever their detectors are called.
        let are_single = sorted.lights.iter().all(|light| light.headers.images.len() == 1);
        if are_single && !settings.input.together {
            sorted.lights.iter_mut().for_each(|light| light.headers.images[0].detector = None);
        }
        let groups = group(&sorted.lights, &settings);
        let (has_many_detectors, mut names) = (groups.len() > 1, names::Names::new());
        let planned = |mut group: Group| {
            if !has_many_detectors {
                group.name = stem.clone();
                return PlannedStack::new(group, output.to_owned(), &sorted.library);
            }
            let detector = group.members[0].image.detector.as_deref().and_then(names::safe);
            let name = format!("{stem}_{}", detector.unwrap_or_default());
            group.name = names.claim([name.clone(), name]);
            let output = output.with_file_name(format!("{}.{ending}", group.name));
            PlannedStack::new(group, output, &sorted.library)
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
        let Sorted {
            lights,
            unreadable,
            library,
            headers,
            refcat,
            protected,
            left_out,
            mut warnings,
        } = sorted;
        warnings.extend(library.warnings());
        let unreadable = planned_stack::adopt(&unreadable, &mut stacks);
        warnings.extend(forced::arrange(&mut stacks, &settings));
        let detectors = lights.iter().map(|light| light.headers.detectors).max().unwrap_or(0);
        if detectors > 1 && settings.input.hdu == HduChoice::Auto {
            warnings.push(Notice::DetectorsUnused { detectors });
        }
        let mut notices = Vec::from_iter(warnings.iter().map(NoticeReport::warning));
        notices.extend(left_out.iter().map(NoticeReport::info));
        notices.extend(unreadable.iter().map(|(path, reason)| NoticeReport::of_file(path, reason)));

        let mask = match &settings.input.mask {
            Some(Mask::File(mask)) => Some(mask),
            _ => None,
        };
        let shared = mask
            .into_iter()
            .chain(settings.align.files())
            .chain(&refcat)
            .chain(&settings.catalog.positions);
        let shared_inputs = shared.map(|path| (path.clone(), Stamp::of(path))).collect();
        // One stack leaves no records, so its headers are kept only in a folder that is named.
        let are_headers_kept = is_night || settings.calibration.masters.is_some();
        Self {
            unsaved_headers: Mutex::new(
                are_headers_kept.then(|| headers.into_news(&settings)).flatten(),
            ),
            settings,
            is_night,
            shared_inputs,
            refcat,
            protected,
            stacks,
            unreadable,
            notices,
            notes: left_out.iter().map(Notice::to_string).collect(),
        }
    }

    /// Spares the next run the reading of the library's headers.
    pub(crate) fn save_headers(&self) {
        if let Some(news) = self.unsaved_headers.lock().ok().and_then(|mut news| news.take()) {
            HeaderCache::save(&news, &self.settings);
        }
    }

    /// The stacks, in order of first exposure, but none before its
    /// [`lead`](PlannedStack::lead).
    pub fn stacks(&self) -> &[PlannedStack] {
        &self.stacks
    }

    /// The [stacks](Self::stacks) that have one of these `names`, or all if there are none.
    /// `refusal` gives the start of the message for a name that no stack has.
    pub fn stacks_named(
        &self,
        names: &[&str],
        refusal: impl FnOnce(&str) -> String,
    ) -> Result<Vec<&PlannedStack>, Notice> {
        let names = Vec::from_iter(names.iter().map(|n| n.strip_suffix(".fits").unwrap_or(n)));
        let known = Vec::from_iter(self.stacks.iter().map(PlannedStack::name));
        if let Some(unknown) = names.iter().find(|name| !known.contains(name)) {
            let (start, known) = (refusal(unknown), known.join(", "));
            return Err(Notice::BadArgument(format!("{start} the stacks are {known}")));
        }
        Ok(self
            .stacks
            .iter()
            .filter(|own| names.is_empty() || names.contains(&own.name()))
            .collect())
    }

    /// The files that could not be read and belong to no one stack, each with the cause.
    pub fn unreadable(&self) -> &[SetAside] {
        self.unreadable.files()
    }

    /// What was left out on purpose.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// What a person should look into, beyond the warnings of each stack.
    pub fn warnings(&self) -> Vec<String> {
        messages(self.notices.iter().filter(|notice| notice.severity != Severity::Info))
    }

    /// The [notes](Self::notes) and the [warnings](Self::warnings), with their codes.
    pub fn notices(&self) -> &[NoticeReport] {
        &self.notices
    }
}

/// A misspelt keyword would put every frame in one stack.
fn check_keywords(lights: &[Light], settings: &Settings) -> Result<(), Notice> {
    let images = || lights.iter().flat_map(|light| &light.headers.images);
    let is_absent = |keyword: &&str| images().all(|image| image.value_of(keyword).is_none());
    match scan::keywords(settings).find(is_absent) {
        Some(keyword) if !lights.is_empty() => {
            Err(Notice::UnknownKeyword { keyword: keyword.to_owned() })
        }
        _ => Ok(()),
    }
}

/// The name and the ending of a stack's file.
pub(crate) fn split_output(output: &Path) -> Result<(String, String), Notice> {
    let refuse = |cause: &str| Err(Notice::BadArgument(format!("{}: {cause}", output.display())));
    let is_folder = output.is_dir() || output.as_os_str().as_encoded_bytes().ends_with(b"/");
    let Some(stem) = output.file_stem().filter(|_| !is_folder) else {
        return refuse("this is a folder; give the name of a file, such as out.fits");
    };
    let ending = output.extension().map_or("fits".into(), |ending| ending.to_string_lossy());
    match ending.to_lowercase().as_str() {
        "gz" | "fz" | "bz2" => refuse("stacks are not compressed; give a name that ends in .fits"),
        "json" | "html" => refuse("that is the report's name; give a name that ends in .fits"),
        _ => Ok((stem.to_string_lossy().into_owned(), ending.into_owned())),
    }
}
