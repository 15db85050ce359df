//! A FITS file, wherever it lies.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::choice::HduChoice;
use super::held::{HeldFile, HeldHdu};
use super::image::{self, Backing, Image};
use crate::Error;

/// A FITS file on disk, or one that is held in memory. Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct FitsFile(Place);

#[derive(Clone, Debug)]
enum Place {
    Disk(PathBuf),
    Memory(Arc<HeldFile>),
}

impl FitsFile {
    /// The file at `path`, which is not touched until it is opened.
    pub fn at(path: impl Into<PathBuf>) -> Self {
        Self(Place::Disk(path.into()))
    }

    /// A file of these `hdus`, which messages call by this `name`.
    pub fn held(name: impl Into<PathBuf>, hdus: Vec<HeldHdu>) -> Self {
        Self(Place::Memory(Arc::new(HeldFile::new(name.into(), hdus))))
    }

    /// Its path, or the name of one that is held.
    pub fn path(&self) -> &Path {
        match &self.0 {
            Place::Disk(path) => path,
            Place::Memory(held) => held.name(),
        }
    }

    /// Whether it is in memory.
    pub fn is_held(&self) -> bool {
        matches!(self.0, Place::Memory(_))
    }

    /// As [`open`](crate::open).
    pub fn open(&self, choice: &HduChoice) -> Result<Vec<Image>, Error> {
        match &self.0 {
            Place::Disk(path) => image::open(path, choice),
            Place::Memory(held) => image::open_held(held, choice),
        }
    }

    /// The image in the HDU of this `index`.
    pub fn image(&self, index: usize) -> Result<Image, Error> {
        Ok(self.open(&HduChoice::Index(index))?.remove(0))
    }
}

impl Image {
    /// Its file, in which to open other HDUs.
    pub fn file(&self) -> FitsFile {
        match self.backing() {
            Backing::Disk(file) => FitsFile::at(&file.path),
            Backing::Memory(file) => FitsFile(Place::Memory(file.clone())),
        }
    }
}
