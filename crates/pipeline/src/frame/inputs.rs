//! The inputs of one stack, and the ids by which `stacking` knows them.

use std::path::{Path, PathBuf};

use fits_io::Image;
use notices::Notice;
use stacking::{ExposureId, Notices};

use super::given::Given;
use crate::chip::Chip;
use crate::library::Choice;
use crate::stamp::FileId;
use crate::unreadable::Unreadable;

/// An id's index counts through the `chips`, and on through the `unreadable` files.
#[derive(Default)]
pub(crate) struct Inputs {
    pub chips: Vec<Chip>,
    /// The masters of each, or why it has none.
    pub choices: Vec<Result<Choice, Notice>>,
    /// The variance file of each, if it has one.
    pub planes: Vec<Option<PathBuf>>,
    /// The name of each one's detector, as far as they are known.
    pub detectors: Vec<Option<String>>,
    pub unreadable: Unreadable,
    pub given: Given,
}

impl Inputs {
    /// The id of each input, the images first.
    pub fn ids(&self) -> impl Iterator<Item = ExposureId> {
        self.paths().enumerate().map(|(index, path)| match self.detector_in_file(index) {
            Some(detector) => ExposureId::new(index, format!("{}[{detector}]", path.display())),
            None => id(index, path),
        })
    }

    /// The detector of the chip of this `index`, if others of its file are inputs too.
    pub fn detector_in_file(&self, index: usize) -> Option<&str> {
        let path = self.chips.get(index)?.path();
        let is_sibling = |other: usize| self.chips.get(other).is_some_and(|own| own.path() == path);
        let has_siblings = is_sibling(index.wrapping_sub(1)) || is_sibling(index + 1);
        self.detectors.get(index)?.as_deref().filter(|_| has_siblings)
    }

    /// None for a file that could not be opened.
    pub fn image(&self, id: &ExposureId) -> Option<&Image> {
        self.chips.get(id.index()).map(Chip::image)
    }

    pub fn path(&self, id: &ExposureId) -> &Path {
        match self.image(id) {
            Some(image) => image.path(),
            None => &self.unreadable.files()[id.index() - self.chips.len()].0,
        }
    }

    /// The input that is the file at `path`, under the shortest of its names. For any other file,
    /// an id that no input has.
    pub fn id_of(&self, path: &Path) -> ExposureId {
        let file = FileId::of(path);
        let is_same = |other: &Path| other == path || file.is_some() && FileId::of(other) == file;
        let same = self.paths().enumerate().filter(|(_, other)| is_same(other));
        let shortest = same.min_by_key(|(_, other)| other.as_os_str().len());
        let (index, path) = shortest.unwrap_or((self.paths().count(), path));
        id(index, path)
    }

    /// Notices in which the unreadable files are set aside already.
    pub fn notices(&self) -> Notices {
        let mut notices = Notices::default();
        for (id, (_, reason)) in self.ids().skip(self.chips.len()).zip(self.unreadable.iter()) {
            notices.refuse(id, reason.clone());
        }
        notices
    }

    fn paths(&self) -> impl Iterator<Item = &Path> {
        self.chips.iter().map(Chip::path).chain(self.unreadable.iter().map(|(path, _)| path))
    }
}

fn id(index: usize, path: &Path) -> ExposureId {
    ExposureId::new(index, path.to_string_lossy())
}
