//! Reads each input's headers, and keeps only the little that planning needs.

use std::path::PathBuf;

use fits_io::{FitsFile, HduChoice, Image, Kind, Metadata};
use notices::Notice;
use rayon::prelude::*;

use super::companions::Companions;
use crate::Settings;
use crate::chip::Chip;
use crate::library::{self, Setup, label_of};
use crate::product::is_product;
use crate::settings::GroupKey;
use crate::stamp::{FileId, Stamp};

/// A file that `input.frames` matches.
pub(crate) struct ScannedFile {
    pub path: PathBuf,
    pub id: Option<FileId>,
    /// From before the headers were read, so that any later change shows.
    pub stamp: Option<Stamp>,
    pub is_product: bool,
    /// Its variance file.
    pub plane: Option<PathBuf>,
    /// Whether its name shows it to be the variance or the mask of a frame.
    pub is_companion: bool,
    /// Or why the headers cannot be read.
    pub headers: Result<Headers, Notice>,
}

impl ScannedFile {
    /// Whether its name or its header shows it to be a mask, a weight map or the like.
    pub fn is_auxiliary(&self) -> bool {
        self.is_companion || self.headers.as_ref().is_ok_and(|headers| !headers.is_science)
    }
}

/// What the headers of one file say.
pub(crate) struct Headers {
    pub kind: Kind,
    /// False for a mask or a weight map that only `hdu = "auto"` would pick.
    pub is_science: bool,
    /// The detectors in the file, whether or not they were chosen.
    pub detectors: usize,
    pub start_mjd: Option<f64>,
    /// Of the first detector, so that the detectors of a camera share a field.
    pub pointing: Option<[f64; 2]>,
    pub object: Option<String>,
    pub filter: Option<String>,
    /// The images that `input.hdu` chooses. There is at least one.
    pub images: Vec<ImageHeader>,
}

/// What the header of one image adds to that.
pub(crate) struct ImageHeader {
    pub hdus: Vec<usize>,
    /// In pixels.
    pub area: usize,
    /// None if the settings name no master.
    pub setup: Option<Box<Result<Setup, Notice>>>,
    pub detector: Option<String>,
    /// The keywords that `input.group_by` and `output.name` ask for and the header has, with values.
    cards: Vec<(String, String)>,
}

impl ImageHeader {
    /// The value of one of the [`keywords`].
    pub fn value_of(&self, keyword: &str) -> Option<&str> {
        self.cards.iter().find(|(key, _)| key == keyword).map(|(_, value)| value.as_str())
    }
}

/// Scans the files at `paths`, and then those that are `held` in memory. The results are in their
/// order.
pub(crate) fn scan(paths: &[PathBuf], held: &[FitsFile], settings: &Settings) -> Vec<ScannedFile> {
    let keywords: Vec<&str> = keywords(settings).collect();
    let companions = Companions::of(paths, &settings.input.variance);
    let scan = |file: FitsFile| {
        let path = file.path();
        ScannedFile {
            path: path.to_owned(),
            id: FileId::of(path),
            stamp: Stamp::of(path),
            is_product: is_product(path),
            plane: companions.plane_of(path).map(PathBuf::from),
            is_companion: companions.holds(path),
            headers: Headers::read(&file, settings, &keywords),
        }
    };
    paths.par_iter().map(FitsFile::at).chain(held.par_iter().cloned()).map(scan).collect()
}

/// The header keywords by which stacks are grouped or named.
pub(super) fn keywords(settings: &Settings) -> impl Iterator<Item = &str> {
    settings.input.group_by.iter().chain(settings.output.name.keys()).filter_map(|key| match key {
        GroupKey::Keyword(keyword) => Some(keyword.as_str()),
        _ => None,
    })
}

impl Headers {
    fn read(file: &FitsFile, settings: &Settings, keywords: &[&str]) -> Result<Self, Notice> {
        let choice = &settings.input.hdu;
        let chips = Chip::open(file, choice, &settings.calibration)
            .map_err(|error| error.cause_notice())?;
        let images = Vec::from_iter(chips.iter().map(|chip| chip.image().clone()));
        let metadata: Vec<Metadata> = images.iter().map(Metadata::of).collect();
        let has_masters = library::lists(&settings.calibration).next().is_some();
        let header = |(chip, detector): (&Chip, _)| {
            let card = |key: &&str| Some((key.to_string(), chip.image().header().text(key)?));
            ImageHeader {
                hdus: chip.hdus(),
                area: chip.size().area(),
                setup: has_masters.then(|| Box::new(Setup::of_light(chip, settings))),
                detector,
                cards: keywords.iter().filter_map(card).collect(),
            }
        };
        let (image, first) = (&images[0], &metadata[0]);
        Ok(Self {
            kind: label_of(first.kind, first.exposure.as_ref().map(|exposure| exposure.value)),
            is_science: image.is_science() || *choice != HduChoice::Auto,
            detectors: chips[0].detectors(),
            start_mjd: first.start_mjd.as_ref().map(|start| start.value),
            pointing: metadata.iter().find_map(|metadata| metadata.pointing),
            object: first.object.as_ref().map(|object| object.value.clone()),
            filter: first.filter.as_ref().map(|filter| filter.value.clone()),
            images: chips.iter().zip(detector_names(&images, &metadata)).map(header).collect(),
        })
    }
}

/// Names that tell the `images` of one file apart, and that hold if another file lacks one.
fn detector_names(images: &[Image], metadata: &[Metadata]) -> Vec<Option<String>> {
    let extname = |image: &Image| image.extname().map(str::to_owned);
    if let ([image], [only]) = (images, metadata) {
        return vec![only.detector.clone().or(extname(image)).or(only.instrument.clone())];
    }
    let versioned = |image: &Image| Some(extname(image)? + &image.header().text("EXTVER")?);
    let choices: [Vec<_>; 3] = [
        images.iter().map(extname).collect(),
        metadata.iter().map(|metadata| metadata.detector.clone()).collect(),
        images.iter().map(versioned).collect(),
    ];
    let is_distinct = |names: &Vec<Option<String>>| {
        names.iter().enumerate().all(|(i, name)| name.is_some() && !names[..i].contains(name))
    };
    let by_place = || images.iter().map(|image| Some(format!("hdu{}", image.hdu()))).collect();
    choices.into_iter().find(is_distinct).unwrap_or_else(by_place)
}
