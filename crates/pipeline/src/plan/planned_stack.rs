//! One stack of a plan.

use std::path::{Path, PathBuf};

use notices::Notice;

use super::group::{Group, LightImage};
use crate::catalog::Forced;
use crate::head_file;
use crate::library::{Choice, Library};
use crate::report::{MasterReport, NoticeReport};
use crate::stamp::Stamp;
use crate::summary::SetAside;
use crate::unreadable::Unreadable;

/// One stack of a [`Plan`](crate::Plan).
pub struct PlannedStack {
    name: String,
    output: PathBuf,
    pub(crate) object: Option<String>,
    pub(crate) frames: Vec<PlannedFrame>,
    /// Files that could not be read, and by their names belong here.
    pub(crate) unreadable: Unreadable,
    pub(crate) forced: Option<Forced>,
    pub(super) filter: Option<String>,
    /// As [`Group::siblings`].
    pub(super) siblings: Vec<Option<String>>,
}

pub(crate) struct PlannedFrame {
    pub path: PathBuf,
    pub hdus: Vec<usize>,
    /// In pixels.
    pub area: usize,
    pub stamp: Option<Stamp>,
    /// Its variance file, and the state of that.
    pub plane: Option<(PathBuf, Option<Stamp>)>,
    /// The state of its .head file, if it has one.
    pub head: Option<Stamp>,
    pub detector: Option<String>,
    /// Its masters, or why it has none.
    pub choice: Result<Choice, Notice>,
}

impl PlannedStack {
    pub(super) fn new(
        Group { name, object, members, siblings }: Group,
        output: PathBuf,
        library: &Library,
    ) -> Self {
        let frame = |member: &LightImage| PlannedFrame {
            path: member.light.path.clone(),
            hdus: member.image.hdus.clone(),
            area: member.image.area,
            stamp: member.light.stamp,
            plane: member.light.plane.as_ref().map(|path| (path.clone(), Stamp::of(path))),
            head: Stamp::of(&head_file::beside(&member.light.path)),
            detector: member.image.detector.clone(),
            choice: match member.image.setup.as_deref() {
                Some(setup) => {
                    setup.as_ref().map_err(Notice::clone).and_then(|own| library.for_light(own))
                }
                None => Ok(Choice::default()),
            },
        };
        let frames = members.iter().map(frame).collect();
        let (filter, unreadable) = (members[0].light.headers.filter.clone(), Unreadable::default());
        Self { name, output, object, frames, unreadable, forced: None, filter, siblings }
    }

    /// The name that its files share.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its FITS file.
    pub fn output(&self) -> &Path {
        &self.output
    }

    /// The FITS file of another stack, at whose sources it is measured. That one must be made first.
    pub fn lead(&self) -> Option<&Path> {
        match &self.forced {
            Some(Forced::SourcesOf(stack)) => Some(stack),
            _ => None,
        }
    }

    /// Its frames, in order of time.
    pub fn frames(&self) -> impl ExactSizeIterator<Item = &Path> {
        self.frames.iter().map(|frame| frame.path.as_path())
    }

    /// For each of its [frames](Self::frames): the masters that it gets, and any warnings about
    /// those; or why it can have none.
    pub fn masters(&self) -> impl Iterator<Item = (Vec<MasterReport>, Vec<NoticeReport>)> {
        self.frames.iter().map(|frame| match &frame.choice {
            Ok(choice) => {
                (choice.reports(), choice.notices.iter().map(NoticeReport::warning).collect())
            }
            Err(cause) => (Vec::new(), vec![NoticeReport::error(cause)]),
        })
    }

    /// The files that would be among its frames, to judge by their names, if they could be read.
    pub fn unreadable(&self) -> &[SetAside] {
        self.unreadable.files()
    }

    /// A warning for each of the [unreadable](Self::unreadable) files.
    pub fn notices(&self) -> Vec<NoticeReport> {
        let warning = |(path, reason): (&Path, _)| {
            NoticeReport::warning(reason).under("set aside").under(path.display()).about([path])
        };
        self.unreadable.iter().map(warning).collect()
    }
}

/// Gives each `unreadable` file to the stacks that it must belong to, and returns the rest.
pub(super) fn adopt(unreadable: &Unreadable, stacks: &mut [PlannedStack]) -> Unreadable {
    let mut rest = Unreadable::default();
    for (path, reason) in unreadable.iter() {
        let homes = homes(path, stacks);
        if homes.is_empty() {
            rest.push(path.to_owned(), reason.clone());
        }
        for home in homes {
            home.unreadable.push(path.to_owned(), reason.clone());
        }
    }
    rest
}

/// The one stack whose frames are named like `path` but for their digits, or that stack for each
/// detector of a camera. Empty if that is uncertain.
fn homes<'a>(path: &Path, stacks: &'a mut [PlannedStack]) -> Vec<&'a mut PlannedStack> {
    let series = |path: &Path| path.to_string_lossy().replace(|c: char| c.is_ascii_digit(), "");
    let is_one_series = |stacks: &[&mut PlannedStack]| {
        stacks.windows(2).all(|pair| pair[0].frames[0].path == pair[1].frames[0].path)
    };
    let mut homes = Vec::from_iter(stacks);
    if !is_one_series(&homes) {
        let own = series(path);
        homes.retain(|stack| stack.frames().any(|frame| series(frame) == own));
    }
    if is_one_series(&homes) { homes } else { Vec::new() }
}
