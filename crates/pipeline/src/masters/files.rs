//! The calibration files of one kind, and which of them suit a frame.

use std::path::PathBuf;

use calibrate::MasterKind;
use fits_io::{HduChoice, Kind};
use notices::Notice;
use pixels::Size;
use rayon::prelude::*;

use super::frame_info::FrameInfo;
use crate::Settings;

/// Each kind of master, with the label that headers give its frames.
pub(crate) const KINDS: [(MasterKind, Kind); 3] = [
    (MasterKind::Bias, Kind::Bias),
    (MasterKind::Dark, Kind::Dark),
    (MasterKind::Flat, Kind::Flat),
];

pub(super) struct CalibrationFiles {
    kind: MasterKind,
    frames: Vec<FrameInfo>,
    /// Why each of the other files could not be read.
    pub unreadable: Vec<String>,
}

impl CalibrationFiles {
    pub fn open((kind, label): (MasterKind, Kind), files: &[PathBuf], settings: &Settings) -> Self {
        // Masters seldom have the layout of the lights, so `input.hdu` is only a first try.
        let open = |file| {
            fits_io::open(file, &settings.input.hdu)
                .or_else(|_| fits_io::open(file, &HduChoice::Auto))
        };
        let describe = |image| FrameInfo::of_calibration(image, settings);
        let (mut frames, mut unreadable) = (Vec::new(), Vec::new());
        for opened in files.par_iter().map(open).collect::<Vec<_>>() {
            match opened {
                Ok(images) => frames.extend(images.into_iter().map(describe)),
                Err(error) => unreadable.push(error.to_string()),
            }
        }
        let is_labelled = frames.iter().any(|frame| frame.metadata.kind == label);
        frames.retain(|frame| may_serve_as(label, frame.metadata.kind, is_labelled));
        frames.sort_by(|a, b| a.image.path().cmp(b.image.path()));
        Self { kind, frames, unreadable }
    }

    /// Those from the camera of `frame` that have its size, as read out or as `trimmed`.
    pub fn for_camera(&self, frame: &FrameInfo, trimmed: Size) -> Result<Vec<&FrameInfo>, Notice> {
        let name = self.kind.name();
        let Some(first) = self.frames.first() else {
            let cause = self.unreadable.first().map_or("none is labelled as one", String::as_str);
            let message = format!("calibration.{name} gives no {name}: {cause}");
            return Err(Notice::NoCalibrationFrames(message));
        };
        let fits = |own: &&FrameInfo| [frame.image.size(), trimmed].contains(&own.image.size());
        let of_camera = || self.frames.iter().filter(|own| own.shares_camera(frame));
        let mut suited: Vec<&FrameInfo> = of_camera().filter(fits).collect();
        // Some cameras give each detector a file of its own.
        if frame.chip().is_some() && suited.iter().any(|own| own.chip() == frame.chip()) {
            suited.retain(|own| own.chip().is_none() || own.chip() == frame.chip());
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
        let remedy = format!("give calibration.{name} one that suits");
        Err(Notice::MasterUnsuited(format!("the {name} {path} {cause}; {remedy}")))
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

/// The flats in the filter of `light`, or else those whose header names none.
pub(super) fn in_filter<'a>(
    flats: Vec<&'a FrameInfo>,
    light: &FrameInfo,
) -> Result<Vec<&'a FrameInfo>, Notice> {
    let with = |filter: Option<&str>| -> Vec<&FrameInfo> {
        flats.iter().copied().filter(|flat| flat.filter() == filter).collect()
    };
    let is_one_filter = with(flats[0].filter()).len() == flats.len();
    let choices = [with(light.filter()), with(None)];
    match choices.into_iter().find(|choice| !choice.is_empty()) {
        Some(choice) => Ok(choice),
        None if is_one_filter && light.filter().is_none() => Ok(flats),
        None => {
            let mut filters: Vec<&str> = flats.iter().filter_map(|flat| flat.filter()).collect();
            filters.sort_unstable();
            filters.dedup();
            let filter = light.filter().unwrap_or("(none)").to_owned();
            Err(Notice::NoFlatForFilter { filter, others: filters.join(", ") })
        }
    }
}

/// The darks of `seconds`; or else the shortest that are longer, whose noise scales down; or else
/// the longest.
pub(super) fn nearest_exposure(darks: Vec<&FrameInfo>, seconds: Option<f64>) -> Vec<&FrameInfo> {
    let exposures = || darks.iter().filter_map(|dark| dark.exposure);
    let chosen = match darks.iter().any(|dark| dark.has_exposure(seconds)) {
        true => seconds,
        false => (exposures().filter(|&other| Some(other) > seconds).reduce(f64::min))
            .or_else(|| exposures().reduce(f64::max)),
    };
    darks.iter().copied().filter(|dark| dark.has_exposure(chosen)).collect()
}
