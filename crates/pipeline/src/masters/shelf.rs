//! The calibration files of one kind, and which of them suit a frame.

use std::path::PathBuf;

use fits_io::{HduChoice, Image, Kind, Metadata};
use pixels::{Size, SourceError};
use rayon::prelude::*;

use crate::Settings;
use crate::frame::Detector;

/// Exposures that differ by less than this share are the same: shutters time to about 0.1%.
const SAME_EXPOSURE: f64 = 0.01;

/// A frame, known by its header.
pub(super) struct Entry {
    pub image: Image,
    pub metadata: Metadata,
    pub exposure: Option<f64>,
}

impl Entry {
    pub fn new(image: Image, settings: &Settings) -> Self {
        let metadata = Metadata::of(&image);
        let exposure = metadata.exposure.as_ref().map(|exposure| exposure.value);
        // A number in the settings is the lights' exposure, and a keyword is every frame's.
        let exposure = match &settings.input.exposure {
            Some(crate::settings::Quantity::Keyword(key)) => {
                image.header().number(key).or(exposure)
            }
            _ => exposure,
        };
        Self { image, metadata, exposure }
    }

    pub fn light(image: &Image, settings: &Settings) -> Result<Self, SourceError> {
        let metadata = Metadata::of(image);
        let exposure = Detector::stated(image, &metadata, &settings.input)?.exposure();
        Ok(Self { image: image.clone(), metadata, exposure })
    }

    pub fn filter(&self) -> Option<&str> {
        self.metadata.filter.as_ref().map(|filter| filter.value.as_str())
    }

    pub fn temperature(&self) -> Option<f64> {
        self.image.header().number("CCD-TEMP")
    }

    pub fn has_exposure(&self, seconds: Option<f64>) -> bool {
        match (self.exposure, seconds) {
            (Some(own), Some(other)) => (own - other).abs() <= SAME_EXPOSURE * other,
            (own, other) => own == other,
        }
    }

    /// The EXTNAME, if it may name one detector of a mosaic.
    fn chip(&self) -> Option<&str> {
        self.image.extname().filter(|&name| name != "SCI")
    }

    /// Whether this suits the frame `other`. What one header leaves out is taken to agree.
    fn shares_camera(&self, other: &Entry) -> bool {
        fn agree<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
            a.zip(b).is_none_or(|(a, b)| a == b)
        }
        let (a, b) = (&self.metadata, &other.metadata);
        let same_place = self.image.extname() == other.image.extname()
            && (self.chip().is_some() || self.image.hdu() == other.image.hdu());
        agree(a.instrument.as_ref(), b.instrument.as_ref())
            && agree(a.detector.as_ref(), b.detector.as_ref())
            && agree(a.binning, b.binning)
            && (same_place
                || self.image.detectors() <= 1
                || other.image.detectors() <= 1 && other.chip().is_none())
    }
}

pub(super) struct Shelf {
    name: &'static str,
    entries: Vec<Entry>,
    /// Why each of the other files could not be read.
    pub unreadable: Vec<String>,
}

impl Shelf {
    pub fn open(kind: Kind, files: &[PathBuf], settings: &Settings) -> Self {
        // Masters seldom have the layout of the lights, so `input.hdu` is only a first try.
        let open = |file| {
            fits_io::open(file, &settings.input.hdu)
                .or_else(|_| fits_io::open(file, &HduChoice::Auto))
        };
        let (mut entries, mut unreadable) = (Vec::new(), Vec::new());
        for opened in files.par_iter().map(open).collect::<Vec<_>>() {
            match opened {
                Ok(images) => entries.extend(images.into_iter().map(|i| Entry::new(i, settings))),
                Err(error) => unreadable.push(error.to_string()),
            }
        }
        let is_labelled = entries.iter().any(|entry| entry.metadata.kind == kind);
        entries.retain(|entry| may_serve_as(kind, entry.metadata.kind, is_labelled));
        entries.sort_by(|a, b| a.image.path().cmp(b.image.path()));
        Self { name: name(kind), entries, unreadable }
    }

    /// The entries from the camera of `frame` that have its size, as read out or as `trimmed`.
    pub fn for_camera(&self, frame: &Entry, trimmed: Size) -> Result<Vec<&Entry>, SourceError> {
        let name = self.name;
        let Some(first) = self.entries.first() else {
            let cause = self.unreadable.first().map_or("none is labelled as one", String::as_str);
            return Err(format!("calibration.{name} gives no {name}: {cause}").into());
        };
        let fits = |entry: &&Entry| [frame.image.size(), trimmed].contains(&entry.image.size());
        let of_camera = || self.entries.iter().filter(|entry| entry.shares_camera(frame));
        let mut suited: Vec<&Entry> = of_camera().filter(fits).collect();
        // Some mosaics give each detector a file of its own.
        if frame.chip().is_some() && suited.iter().any(|entry| entry.chip() == frame.chip()) {
            suited.retain(|entry| entry.chip().is_none() || entry.chip() == frame.chip());
        }
        if !suited.is_empty() {
            return Ok(suited);
        }
        let nearest = of_camera().next().unwrap_or(first);
        let (path, size) = (nearest.image.path().display(), nearest.image.size());
        let cause = match fits(&nearest) {
            true => "is from another camera, detector or binning".to_owned(),
            false => format!("is {size}, and the frames are {trimmed}"),
        };
        Err(format!("the {name} {path} {cause}; give calibration.{name} one that suits").into())
    }
}

/// Whether a file with this `label` is taken for a `kind`, in a folder that may hold every kind.
///
/// Flats are often labelled as lights, so those count unless `any_is_labelled` as `kind`.
pub(crate) fn may_serve_as(kind: Kind, label: Kind, any_is_labelled: bool) -> bool {
    match label {
        Kind::Unknown => true,
        Kind::Light => !any_is_labelled,
        label => label == kind,
    }
}

pub(super) fn name(kind: Kind) -> &'static str {
    match kind {
        Kind::Bias => "bias",
        Kind::Dark => "dark",
        _ => "flat",
    }
}

/// The flats in the filter of `light`, or else those whose header names none.
pub(super) fn in_filter<'a>(
    flats: Vec<&'a Entry>,
    light: &Entry,
) -> Result<Vec<&'a Entry>, SourceError> {
    let with = |filter: Option<&str>| -> Vec<&Entry> {
        flats.iter().copied().filter(|flat| flat.filter() == filter).collect()
    };
    let only = with(flats[0].filter()).len() == flats.len();
    let choices = [with(light.filter()), with(None)];
    match choices.into_iter().find(|choice| !choice.is_empty()) {
        Some(choice) => Ok(choice),
        None if only && light.filter().is_none() => Ok(flats),
        None => {
            let mut filters: Vec<&str> = flats.iter().filter_map(|flat| flat.filter()).collect();
            filters.sort_unstable();
            filters.dedup();
            let (filter, others) = (light.filter().unwrap_or("(none)"), filters.join(", "));
            Err(format!(
                "there is no flat for filter {filter}, only for {others}; add one to \
                 calibration.flat"
            )
            .into())
        }
    }
}

/// The darks of `seconds`; or else the shortest that are longer, whose noise scales down; or else
/// the longest.
pub(super) fn nearest_exposure(darks: Vec<&Entry>, seconds: Option<f64>) -> Vec<&Entry> {
    let exposures = || darks.iter().filter_map(|dark| dark.exposure);
    let chosen = match darks.iter().any(|dark| dark.has_exposure(seconds)) {
        true => seconds,
        false => (exposures().filter(|&other| Some(other) > seconds).reduce(f64::min))
            .or_else(|| exposures().reduce(f64::max)),
    };
    darks.iter().copied().filter(|dark| dark.has_exposure(chosen)).collect()
}
