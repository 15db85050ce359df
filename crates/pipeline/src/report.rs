//! What one stack's `NAME.json` holds.

use std::path::PathBuf;

use notices::Notice;
use serde::{Deserialize, Serialize};

pub use crate::notice_report::{NoticeReport, Severity};
pub use crate::sky_report::{Astrometry, Depth, Milestone, Photometry};
use crate::text::short_names;

/// The version of the report's layout. Keys may be added without changing it.
pub const SCHEMA: u32 = 1;

/// Everything that was measured and decided for one stack.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Report {
    /// See [`SCHEMA`].
    pub schema: u32,
    /// The stack's file name, without its extension.
    pub name: String,
    /// The name of the field.
    pub object: Option<String>,
    /// The name of the filter.
    pub filter: Option<String>,
    /// Of the stack, in arcseconds: by its WCS, or else as the reference states it.
    pub pixel_scale: Option<f64>,
    /// The frame that sets the pixel grid and the flux scale, unless `align.grid` does.
    pub reference: PathBuf,
    /// What the weights maximise, or the rule that gives them.
    pub objective: String,
    /// Whether the weights vary over the field. Each frame's is then its typical one.
    pub local_weights: bool,
    /// The flux of the star that the S/N is quoted for, in the reference frame's units.
    /// None in the limit of zero flux.
    pub flux: Option<f64>,
    /// The S/N of that star.
    pub snr: Snr,
    /// The stack's seeing.
    pub fwhm: Fwhm,
    /// What the finished stack shows, where `snr` and `fwhm` are predictions. None in a report from
    /// before version 0.2.
    pub measured: Option<Measured>,
    /// The faintest star that it shows.
    pub depth: Depth,
    /// How well the WCS fits the reference catalogue. None unless it was solved.
    pub astrometry: Option<Astrometry>,
    /// Its zero point, if it has one.
    pub photometry: Option<Photometry>,
    /// What moved, varied or crossed, by kind and then the clearest first.
    pub events: Vec<Event>,
    /// How the samples were clipped.
    pub clip: Clip,
    /// The summed exposure of the frames of a typical pixel, in seconds.
    pub total_exposure: Option<f64>,
    /// What the stack follows, if not the stars.
    pub motion: Option<Motion>,
    /// The calibration steps applied, each with its master or section.
    pub calibration: Vec<String>,
    /// What a person should know before trusting the stack.
    pub warnings: Vec<String>,
    /// Each of `warnings` with its code, for scripts.
    pub notices: Vec<NoticeReport>,
    /// Every input, used or not, in order of time.
    pub frames: Vec<FrameReport>,
}

/// The motion of the target that a stack follows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Motion {
    /// In arcseconds an hour, to the east and to the north. None without a WCS.
    pub rates: Option<[f64; 2]>,
    /// In the stack's pixels an hour, along x and y.
    pub pixel_rates: [f64; 2],
    /// The modified Julian date at which the WCS gives the target's place.
    pub mjd: f64,
}

impl Report {
    pub(crate) fn warn(&mut self, notice: NoticeReport) {
        self.warnings.push(notice.message.clone());
        self.notices.push(notice);
    }

    /// Whether a frame or a product was left out for want of `run.memory`.
    pub(crate) fn lacked_memory(&self) -> bool {
        self.notices.iter().any(|own| own.code == "too-little-memory")
    }

    /// Whether a catalogue that was asked for failed. A notice of [`Severity::Error`] says why.
    pub fn lacks_product(&self) -> bool {
        self.notices.iter().any(|own| own.severity == Severity::Error)
    }
}

/// The S/N of one star in three stacks.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Snr {
    /// In the mean with the chosen weights.
    pub optimal: f64,
    /// In the mean with equal weights.
    pub equal: f64,
    /// In the stack as written, which counts what clipping costs.
    pub delivered: f64,
}

/// FWHM in output pixels. None where there were too few stars to measure it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Fwhm {
    /// With the chosen weights.
    pub optimal: Option<f64>,
    /// With equal weights.
    pub equal: Option<f64>,
}

/// Figures from the stack's own pixels. Each is None if it has too few stars, or too little sky.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Measured {
    /// Of its stars, in pixels, before integration over the pixel.
    pub fwhm: Option<f64>,
    /// The same in the mean with equal weights.
    pub equal_fwhm: Option<f64>,
    /// Of its stars: 1 − minor/major axis.
    pub ellipticity: Option<f64>,
    /// The rms of empty sky at the scale of a star, over what VAR and NOISECOR predict.
    pub noise_ratio: Option<f64>,
    /// The S/N of its stars, over that in the mean with equal weights.
    pub snr_gain: Option<f64>,
    /// The same over the mean that is weighted by exposure time.
    pub snr_gain_over_exposure: Option<f64>,
}

/// Something real that the frames disagree on, so that the stack lacks some or all of it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Event {
    /// `moved`, `varied` or `crossed`.
    pub kind: String,
    /// The column of the middle of its path in the stack, counting from 1.
    pub x: f64,
    /// The row, likewise.
    pub y: f64,
    /// Its right ascension there in degrees, if the stack has a WCS.
    pub ra: Option<f64>,
    /// Its declination, likewise.
    pub dec: Option<f64>,
    /// The frames in which it stands out from the others, in order of time.
    pub frames: Vec<PathBuf>,
}

/// The parameters of Appendix A.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Clip {
    /// `clipped`, `mean` or `median`.
    pub method: String,
    /// Whether the samples that agree with the clipped stack were given back.
    pub restored: bool,
    /// f, the share of the weight cut from each tail.
    pub fraction: f64,
    /// K, the number of coincident rays that f removes.
    pub k_max: usize,
    /// R, the mean number of struck pixels in a frame.
    pub cosmic_pixels: f64,
    /// The power to which the weights were raised to keep f under one half; 1 if they were not.
    pub weight_exponent: f64,
}

/// One input frame. A value that could not be measured is None.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct FrameReport {
    /// The file.
    pub path: PathBuf,
    /// The HDU read, counting the primary as 0.
    pub hdu: Option<usize>,
    /// Its name, where several of one file go into the stack.
    pub detector: Option<String>,
    /// Whether the frame is in the stack.
    pub used: bool,
    /// Why it is not.
    pub reason: Option<String>,
    /// The code of that reason.
    pub reason_code: Option<String>,
    /// Start of the exposure, as a modified Julian date.
    pub mjd: Option<f64>,
    /// Exposure, in seconds.
    pub exposure: Option<f64>,
    /// Sky level, in the frame's units.
    pub sky: Option<f64>,
    /// Sky rms at the scale of the PSF, per pixel, in the frame's units.
    pub noise: Option<f64>,
    /// Sky rms of single pixels. It is below `noise` in a frame that was interpolated.
    pub pixel_noise: Option<f64>,
    /// Gaussian width of a star before integration over the pixel, in the frame's pixels.
    pub sigma: Option<f64>,
    /// `sigma` as a full width at half maximum.
    pub fwhm: Option<f64>,
    /// 1 − minor/major axis of a star.
    pub ellipticity: Option<f64>,
    /// Stars measured.
    pub stars: Option<usize>,
    /// Flux of a star where the frame is clearest, over that in the reference under a clear sky.
    pub scale: Option<f64>,
    /// The share of its light that patchy cloud or a shadow has left. None if it shows neither.
    pub transparency: Option<f64>,
    /// The magnitude of a source whose pixels sum to 1 in this frame, if the stack has one.
    pub zero_point: Option<f64>,
    /// As its header states it, or else from the site, the pointing and the time.
    pub airmass: Option<f64>,
    /// Whether the noise of its pixels came from a variance plane.
    pub variance_plane: bool,
    /// Electrons per unit of the frame.
    pub gain: Option<f64>,
    /// Read noise, in electrons.
    pub read_noise: Option<f64>,
    /// The raw value from which pixels count as saturated.
    pub saturation: Option<f64>,
    /// Where gain, read noise, saturation and exposure came from.
    pub sources: Sources,
    /// Pixels that Appendix B's discriminator calls cosmic rays or hot pixels.
    pub cosmic_pixels: Option<usize>,
    /// Weight of the frame once it is on the reference's flux scale. The weights sum to 1.
    pub weight: f64,
    /// The paper's weight, for the frame as observed.
    pub raw_weight: f64,
    /// Pixels of this frame left out of the stack as outliers.
    pub rejected_pixels: Option<u64>,
    /// How the frame lies on the reference.
    pub alignment: Option<Alignment>,
    /// The masters that were chosen for it, in the order in which they are applied.
    pub masters: Vec<MasterReport>,
}

/// A master, as it serves one frame.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct MasterReport {
    /// `bias`, `dark`, `flat` or `fringe`.
    pub kind: String,
    /// The name of its file.
    pub name: String,
    /// The first frame of its session.
    pub first: PathBuf,
    /// How many frames that has.
    pub frames: usize,
    /// Their mean start, as a modified Julian date.
    pub mjd: Option<f64>,
    /// The days between that and the frame, whichever came first.
    pub age: Option<f64>,
}

impl FrameReport {
    /// What to call each of `frames`: its file's name, with as many folders as tell it from the
    /// others, and its detector.
    pub fn labels(frames: &[Self]) -> Vec<String> {
        let names = short_names(frames.iter().map(|frame| frame.path.as_path()));
        let label = |(frame, name): (&Self, String)| match &frame.detector {
            Some(detector) => format!("{name}[{detector}]"),
            None => name,
        };
        frames.iter().zip(names).map(label).collect()
    }

    pub(crate) fn with_reason(self, reason: &Notice) -> Self {
        Self { reason: Some(reason.to_string()), reason_code: Some(reason.code().into()), ..self }
    }
}

/// The origin of each detector value: a header keyword, `setting`, or how it was estimated.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Sources {
    /// Of `gain`.
    pub gain: String,
    /// Of `read_noise`.
    pub read_noise: String,
    /// Of `saturation`.
    pub saturation: String,
    /// Of `exposure`.
    pub exposure: String,
}

/// The map from the reference's pixels to a frame's.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Alignment {
    /// `identity`, `shift`, `similarity`, `affine` or `polynomial`.
    pub model: String,
    /// Position in the frame minus position in the reference, at the reference's centre, in pixels.
    pub shift: [f64; 2],
    /// Rotation, in degrees.
    pub rotation: f64,
    /// Frame pixels per reference pixel.
    pub pixel_scale: f64,
    /// Whether the frame is a mirror image of the reference.
    pub mirrored: bool,
    /// Whether the frame is the reference.
    pub is_reference: bool,
    /// The pointing of a mosaic that the frame belongs to, from 0.
    pub panel: usize,
    /// Stars that the fit rests on.
    pub matched_stars: usize,
    /// Their rms distance from the fit, in pixels.
    pub residual: Option<f64>,
    /// Whether the frame was resampled.
    pub resampled: bool,
}
