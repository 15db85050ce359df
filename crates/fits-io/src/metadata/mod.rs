//! Interprets a header: the same quantities from the keywords of many cameras and pipelines.

mod airmass;
mod camera;
mod detector;
mod filter;
mod lookup;
mod pixel_unit;
mod pointing;
mod processing;
mod start_time;
mod zero_point;

pub use camera::Camera;
pub use lookup::Sourced;
pub use processing::{Applied, Combined, Kind};
pub use zero_point::ZeroPoint;

use crate::read::Image;
use crate::time::SECONDS_PER_DAY;
use crate::{Header, Unit};
use lookup::KeywordLookup;
use pixel_unit::PixelUnit;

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
    /// What must be added to the pixels. It is never positive.
    pub pedestal: f64,
    /// BSOFTEN and BOFFSET, if it says that the pixels are on Pan-STARRS's asinh scale.
    pub softening: Option<[f64; 2]>,
    /// The unit of the pixels: BUNIT.
    pub unit: Option<String>,
    /// Whether pixels are per second or flux-calibrated, and so do not grow with the exposure.
    pub is_rate: bool,
    /// Whether pixels are per solid angle, and so do not grow with their area.
    pub is_surface_brightness: bool,
    /// Each zero point that it states, with the most widely agreed first.
    pub zero_points: Vec<ZeroPoint>,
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
    /// The same as the telescope states it, whatever the WCS says.
    pub mount_pointing: Option<[f64; 2]>,
    /// Arcseconds for a pixel, from cards other than the WCS.
    pub pixel_scale: Option<f64>,
    /// As stated, or else from the site, the pointing and the time.
    pub airmass: Option<f64>,
    /// The calibration steps that have been applied already.
    pub applied: Applied,
    /// The temperature of the detector, in degrees Celsius.
    pub temperature: Option<f64>,
    /// How the camera was set.
    pub camera: Camera,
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
        let gain = detector::gain(cards, pixel_unit, exposure.as_ref());
        let (start_mjd, pointing) =
            (start_time::start_mjd(cards), pointing::centre(header, image.size()));
        let days = exposure.as_ref().map_or(0.0, |seconds| seconds.value / SECONDS_PER_DAY);
        let middle_mjd = start_mjd.as_ref().map(|start| start.value + days / 2.0);
        Self {
            camera: Camera::of(cards, gain.as_ref()),
            gain,
            read_noise: detector::read_noise(cards),
            saturation: detector::saturation(cards),
            exposure,
            filter: filter::of(cards),
            object: cards.text(&["OBJECT", "OBJNAME", "TARGNAME", "TARGET", "ESO OBS TARG NAME"]),
            start_mjd,
            pedestal: pedestal(header),
            softening: softening(header),
            is_surface_brightness: (unit.as_deref().and_then(Unit::parse))
                .is_some_and(|unit| unit.is_surface_brightness()),
            zero_points: ZeroPoint::all(cards),
            unit,
            is_rate: pixel_unit.is_rate(),
            kind,
            binning: detector::binning(header),
            instrument: cards.text(&["INSTRUME", "CAMERA"]).map(|name| name.value),
            detector: (cards.text(&["DETECTOR", "CCDNAME", "DETNAME", "ESO DET CHIP1 ID"]))
                .map(|name| name.value),
            pointing,
            mount_pointing: pointing::of_mount(header),
            pixel_scale: pointing::pixel_scale(header),
            airmass: airmass::of(cards, pointing, middle_mjd),
            applied: Applied::of(header),
            temperature: (["CCD-TEMP", "CCDTEMP", "CCD_TEMP", "CCDATEMP", "SET-TEMP"].iter())
                .find_map(|key| header.number(key)),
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
    let zero = || cards.number(&keys, |seconds| may_be_zero && seconds == 0.0);
    cards.positive(&keys).or_else(|| summed_integrations(cards)).or_else(zero)
}

/// An infrared camera sums several integrations into one frame.
fn summed_integrations(cards: KeywordLookup) -> Option<Sourced<f64>> {
    let each = cards.find(&["TRUITIME", "ITIME"], |card| {
        let comment = card.comment().to_lowercase();
        let mut words = comment.split(|c: char| !c.is_alphabetic());
        let is_in_ms =
            words.any(|word| matches!(word, "ms" | "msec") || word.starts_with("millis"));
        let time = card.value()?.number().filter(|&time| time > 0.0)?;
        Some(if is_in_ms { time / 1000.0 } else { time })
    })?;
    let Some(count) = cards.positive(&["COADDS", "NCOADDS"]) else { return Some(each) };
    Some(Sourced::new(each.value * count.value, format!("{} and {}", each.source, count.source)))
}

/// The pixels are too high by its size. MaxIm DL writes it as a negative number, and PixInsight as
/// a positive one.
fn pedestal(header: &Header) -> f64 {
    0.0 - header.number("PEDESTAL").unwrap_or(0.0).abs()
}

fn softening(header: &Header) -> Option<[f64; 2]> {
    Some([header.number("BSOFTEN").filter(|&scale| scale > 0.0)?, header.number("BOFFSET")?])
}
