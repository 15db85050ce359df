//! A frame that a program gives, with planes that no setting names.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use fits_io::{FitsFile, Image};

/// A frame on disk or in memory, and what its caller knows of its pixels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct GivenFrame {
    /// The frame. A path may be any entry of a [`FileList`](crate::FileList).
    pub file: FitsFile,
    /// It takes the place of any that `input.variance` finds. Its EXTNAME tells its kind, such as
    /// `VAR`, `RMS` or `IVAR`, unless `input.variance_kind` does.
    pub variance: Option<Image>,
    /// Pixels with any of `input.mask_bits` are bad, besides those of `input.mask`.
    pub flags: Option<Image>,
    /// So are those that are not zero in any of these.
    pub masks: Vec<Image>,
}

impl GivenFrame {
    /// With no planes.
    pub fn new(file: FitsFile) -> Self {
        Self { file, variance: None, flags: None, masks: Vec::new() }
    }
}

/// The given frames of one stack, by their paths or names.
#[derive(Default)]
pub(crate) struct Given(pub HashMap<PathBuf, GivenFrame>);

impl Given {
    pub fn at(&self, path: &Path) -> Option<&GivenFrame> {
        self.0.get(path)
    }

    /// The file that is known by `path`.
    pub fn file(&self, path: &Path) -> FitsFile {
        let held = self.at(path).filter(|own| own.file.is_held());
        held.map_or_else(|| FitsFile::at(path), |own| own.file.clone())
    }
}
