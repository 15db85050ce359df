//! Reads the headers of the library's files, and remembers them so that a later run need not.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fits_io::{HduChoice, Staged};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::setup::Setup;
use crate::Settings;
use crate::chip::{Chip, FrameInfo};
use crate::lock::Lock;
use crate::product::RECORDS;
use crate::stamp::Stamp;

const FILE_NAME: &str = "library.cache";

/// A file of the library, as it was when its headers were read.
#[derive(Serialize, Deserialize)]
pub(super) struct LibraryFile {
    pub path: PathBuf,
    pub stamp: Option<Stamp>,
    /// One for each detector, or why it cannot be read.
    pub setups: Result<Vec<Setup>, String>,
}

/// The headers that are known.
#[derive(Default)]
pub(crate) struct HeaderCache {
    /// From an earlier run.
    earlier: BTreeMap<PathBuf, Arc<LibraryFile>>,
    current: BTreeMap<PathBuf, Arc<LibraryFile>>,
    has_news: bool,
}

impl HeaderCache {
    /// What an earlier run left, if it read headers as these `settings` do.
    pub fn load(settings: &Settings) -> Self {
        let bytes = fs::read(Self::folder(settings).join(FILE_NAME)).unwrap_or_default();
        let stored = serde_json::from_slice::<(String, Vec<LibraryFile>)>(&bytes).ok();
        let files = stored.filter(|(own, _)| *own == basis(settings)).map(|(_, files)| files);
        let earlier = files.into_iter().flatten().map(|file| (file.path.clone(), Arc::new(file)));
        Self { earlier: earlier.collect(), ..Self::default() }
    }

    /// The files at `paths`, of which only the new and the changed are opened.
    pub(super) fn read(&mut self, paths: &[PathBuf], settings: &Settings) -> Vec<Arc<LibraryFile>> {
        let file = |path: &PathBuf| {
            let unchanged = || self.earlier.get(path).filter(|own| own.stamp == Stamp::of(path));
            match self.current.get(path).or_else(unchanged) {
                Some(known) => (known.clone(), false),
                None => (Arc::new(LibraryFile::read(path, settings)), true),
            }
        };
        let (files, are_new): (Vec<_>, Vec<_>) = paths.par_iter().map(file).unzip();
        self.has_news |= files.iter().zip(are_new).any(|(file, is_new)| is_new && file.is_kept());
        self.current.extend(files.iter().map(|file| (file.path.clone(), file.clone())));
        files
    }

    /// What [`save`](Self::save) takes, unless the last run left the same.
    pub fn into_news(self, settings: &Settings) -> Option<Vec<u8>> {
        let files =
            Vec::from_iter(self.current.values().map(|own| &**own).filter(|own| own.is_kept()));
        self.has_news.then(|| serde_json::to_vec(&(basis(settings), files)).ok())?
    }

    /// A failure only costs the next run some time.
    pub fn save(news: &[u8], settings: &Settings) {
        let folder = Self::folder(settings);
        if fs::create_dir_all(&folder).is_ok()
            && let Ok(Some(_lock)) = Lock::try_take(&folder, FILE_NAME)
        {
            let _ = Staged::bytes(folder.join(FILE_NAME), news).map(Staged::commit);
        }
    }

    /// Where it is saved.
    fn folder(settings: &Settings) -> PathBuf {
        settings.calibration.masters.clone().unwrap_or_else(|| settings.output.dir.join(RECORDS))
    }
}

impl LibraryFile {
    fn read(path: &Path, settings: &Settings) -> Self {
        let (stamp, Settings { input, calibration, .. }) = (Stamp::of(path), settings);
        // Masters seldom have the layout of the lights, so `input.hdu` is only a first try.
        let file = fits_io::FitsFile::at(path);
        let chips = Chip::open(&file, &input.hdu, calibration)
            .or_else(|_| Chip::open(&file, &HduChoice::Auto, calibration));
        let setup = |chip| Setup::of(&FrameInfo::of_calibration(chip, input), calibration);
        let setups = chips.map(|chips| chips.into_iter().map(setup).collect());
        Self { path: path.to_owned(), stamp, setups: setups.map_err(|error| error.to_string()) }
    }

    /// A fault may pass, and JSON holds no name but UTF-8.
    fn is_kept(&self) -> bool {
        self.setups.is_ok() && self.path.to_str().is_some()
    }
}

/// All but the file that a [`Setup`] depends on.
fn basis(Settings { input, calibration: own, .. }: &Settings) -> String {
    let reading = (&input.hdu, &input.exposure, &own.overscan, &own.trim, own.amplifiers);
    format!("{} {reading:?}", env!("CARGO_PKG_VERSION"))
}
