//! Interprets a header: the same quantities from the keywords of many cameras and pipelines.

mod detector;
mod lookup;
mod pointing;
mod processing;
mod start_time;

pub use lookup::Sourced;
pub use processing::{Applied, Combined, Kind};

use crate::read::Image;
use detector::PixelUnit;
use lookup::KeywordLookup;

/// What the header says of a frame. Values that cannot be true count as missing.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Metadata {
    /// Electrons for one unit of pixel value.
    pub gain: Option<Sourced<f64>>,
    /// Read noise, in electrons.
    pub read_noise: Option<Sourced<f64>>,
    /// The pixel value at which the detector saturates.
    pub saturation: Option<Sourced<f64>>,
    /// Exposure time in seconds. Only that of a bias or a dark can be 0.
    pub exposure: Option<Sourced<f64>>,
    /// The filter; those of two wheels are joined by `+`.
    pub filter: Option<Sourced<String>>,
    /// The name of the target.
    pub object: Option<Sourced<String>>,
    /// The start of the exposure as a modified Julian date; 0 h if only the date is given.
    pub start_mjd: Option<Sourced<f64>>,
    /// What must be added to the pixels.
    pub pedestal: f64,
    /// The unit of the pixels: BUNIT.
    pub unit: Option<String>,
    /// Whether pixels are per second or flux-calibrated, and so do not grow with the exposure.
    pub is_rate: bool,
    /// Light, bias, dark or flat.
    pub kind: Kind,
    /// Detector pixels in one image pixel, in x and y.
    pub binning: Option<[u32; 2]>,
    /// The name of the camera.
    pub instrument: Option<String>,
    /// The name of the detector within the camera.
    pub detector: Option<String>,
    /// Roughly where the centre of the image points: right ascension and declination, in degrees.
    pub pointing: Option<[f64; 2]>,
    /// The calibration steps that have been applied already.
    pub applied: Applied,
    /// The temperature of the detector, in degrees Celsius: CCD-TEMP.
    pub temperature: Option<f64>,
    /// What went into it, if it was combined from other frames.
    pub combined: Option<Combined>,
    /// Whether IMAGETYP calls it a master.
    pub is_master: bool,
}

impl Metadata {
    /// Interprets the header of `image`.
    pub fn of(image: &Image) -> Self {
        let header = image.header();
        let cards = KeywordLookup([header, image.inherited()]);
        let kind = Kind::of(header);
        let exposure = exposure(cards, kind);
        let unit = cards.text(&["BUNIT"]).map(|unit| unit.value);
        let pixel_unit = PixelUnit::parse(unit.as_deref().unwrap_or_default());
        Self {
            gain: detector::gain(cards, pixel_unit, exposure.as_ref()),
            read_noise: detector::read_noise(cards),
            saturation: detector::saturation(cards),
            exposure,
            filter: filter(cards),
            object: cards.text(&["OBJECT", "OBJNAME", "TARGNAME", "TARGET", "ESO OBS TARG NAME"]),
            start_mjd: start_time::start_mjd(cards),
            pedestal: header.number("PEDESTAL").unwrap_or(0.0),
            unit,
            is_rate: pixel_unit.is_rate(),
            kind,
            binning: detector::binning(header),
            instrument: cards.text(&["INSTRUME", "CAMERA"]).map(|name| name.value),
            detector: (cards.text(&["DETECTOR", "CCDNAME", "DETNAME", "ESO DET CHIP1 ID"]))
                .map(|name| name.value),
            pointing: pointing::centre(header, image.size()),
            applied: Applied::of(header),
            temperature: header.number("CCD-TEMP"),
            combined: Combined::of(header),
            is_master: (header.text("IMAGETYP"))
                .is_some_and(|t| t.to_uppercase().contains("MASTER")),
        }
    }
}

/// Whether two values of BUNIT count the same thing, however they are spelt.
pub fn is_same_unit(a: &str, b: &str) -> bool {
    PixelUnit::parse(a) == PixelUnit::parse(b)
}

fn exposure(cards: KeywordLookup, kind: Kind) -> Option<Sourced<f64>> {
    let keys = ["EXPTIME", "EXPOSURE", "XPOSURE", "EXP_TIME", "CELL.EXPOSURE"];
    let may_be_zero = matches!(kind, Kind::Bias | Kind::Dark);
    cards.positive(&keys).or_else(|| cards.number(&keys, |seconds| may_be_zero && seconds == 0.0))
}

/// The filter that one keyword names, or else those of two filter wheels, less an open slot.
fn filter(cards: KeywordLookup) -> Option<Sourced<String>> {
    const WHEELS: [[&str; 2]; 4] = [
        ["FILTNAM1", "FILTNAM2"],
        ["FILTER1", "FILTER2"],
        ["FILTER01", "FILTER02"],
        ["ESO INS FILT1 NAME", "ESO INS FILT2 NAME"],
    ];
    let is_open = |slot: &Sourced<String>| {
        let name = slot.value.to_uppercase();
        name == "0"
            || ["CLEAR", "OPEN", "EMPTY", "NONE", "FREE"].iter().any(|w| name.starts_with(w))
    };
    let in_beam = |[first, second]: [&str; 2]| match (cards.text(&[first]), cards.text(&[second])) {
        (Some(first), Some(second)) if is_open(&second) || first.value == second.value => {
            Some(first)
        }
        (Some(first), Some(second)) if !is_open(&first) => Some(Sourced::new(
            format!("{}+{}", first.value, second.value),
            format!("{} and {}", first.source, second.source),
        )),
        (first, second) => second.or(first),
    };
    let named = cards.text(&["FILTER", "FILTERS", "FILTNAM", "FILTNAME", "FPA.FILTERID"]);
    named.or_else(|| WHEELS.into_iter().find_map(in_beam))
}
