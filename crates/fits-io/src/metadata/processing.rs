//! What kind of frame this is, and what has been done to it.

use crate::header::keywords::is_among;
use crate::{Header, Value};

/// What an exposure was taken for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// An exposure of the sky, for science.
    Light,
    /// A readout without exposure.
    Bias,
    /// An exposure with the shutter closed, also one taken for flats.
    Dark,
    /// An exposure of even light.
    Flat,
    /// The header does not say.
    #[default]
    Unknown,
}

impl Kind {
    pub(super) fn of(header: &Header) -> Self {
        const KEYS: [&str; 8] = [
            "IMAGETYP",
            "OBSTYPE",
            "IMGTYPE",
            "FRAMETYP",
            "FRAME",
            "EXPTYPE",
            "DATA-TYP",
            "ESO DPR TYPE",
        ];
        // The first match wins, so that "dark flat" is a dark, and "twilight", which contains
        // "light", is a flat.
        const WORDS: [(&[&str], Kind); 4] = [
            (&["DARK"], Kind::Dark),
            (&["BIAS", "ZERO", "OFFSET"], Kind::Bias),
            (&["FLAT", "TWILIGHT"], Kind::Flat),
            (&["LIGHT", "OBJECT", "SCIENCE", "EXPOSE", "STANDARD", "TARGET"], Kind::Light),
        ];
        let kind = |label: String| {
            let label = label.to_uppercase();
            WORDS.iter().find(|(words, _)| words.iter().any(|word| label.contains(word)))
        };
        let found = KEYS.iter().find_map(|key| kind(header.text(key)?));
        found.map_or(Self::Unknown, |&(_, kind)| kind)
    }
}

/// The calibration steps that a header says are applied.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Applied {
    /// The overscan level is subtracted.
    pub overscan: bool,
    /// The overscan is cut off.
    pub trim: bool,
    /// A bias is subtracted.
    pub bias: bool,
    /// A dark is subtracted.
    pub dark: bool,
    /// A flat is divided out.
    pub flat: bool,
}

impl Applied {
    pub(super) fn of(header: &Header) -> Self {
        let any = |keys: &str| keys.split(' ').any(|key| is_step_applied(header, key));
        // MaxIm DL writes a letter for each step.
        let calstat = header.text("CALSTAT").unwrap_or_default().to_uppercase();
        let lettered = |c| calstat.contains(c) && calstat.chars().all(|c| "BDFMCP ".contains(c));
        Self {
            overscan: any("OVERSCAN SUBOSCAN OSCANCOR BLEVCORR DESOSCN L1STATOV"),
            trim: any("TRIM TRIMIM TRIMMED L1STATTR"),
            bias: lettered('B') || any("ZEROCOR SUBBIAS BIASCOR BIASCORR BIASSUB DESBIAS L1STATBI"),
            dark: lettered('D') || any("DARKCOR SUBDARK DARKCORR DARKSUB L1STATDA"),
            flat: lettered('F') || any("FLATCOR FLATCORR DESFLAT L1STATFL"),
        }
    }
}

/// Whether `key` records that its calibration step was done.
fn is_step_applied(header: &Header, key: &str) -> bool {
    // PERFORM is a request to HST's pipeline, which replaces it with COMPLETE.
    const NOT_DONE: &str = "F FALSE N NO NONE N/A OFF OMIT OMITTED SKIPPED PERFORM";
    let Some(value) = header.value(key) else { return false };
    match (value, value.number()) {
        (Value::Logical(done), _) => *done,
        // Raw frames use OVERSCAN and TRIM for a number of columns, or for a section.
        (_, Some(number)) => number == 1.0 && !matches!(key, "OVERSCAN" | "TRIM"),
        _ => {
            let text = value.to_string().trim().to_uppercase();
            !text.is_empty() && !text.starts_with('[') && !is_among(&text, NOT_DONE)
        }
    }
}

/// What the header of a stack or a master says of the frames in it. NCOMBINE marks one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Combined {
    /// Their number.
    pub frames: Option<f64>,
    /// Their summed exposure, in seconds.
    pub total_exposure: Option<f64>,
    /// The mean of their mid-exposures, as a modified Julian date.
    pub middle_mjd: Option<f64>,
    /// The end of the last, likewise.
    pub end_mjd: Option<f64>,
}

impl Combined {
    pub(super) fn of(header: &Header) -> Option<Self> {
        header.contains("NCOMBINE").then(|| Self {
            frames: header.number("NCOMBINE"),
            total_exposure: header.number("TEXPTIME"),
            middle_mjd: header.number("MJD-AVG"),
            end_mjd: header.number("MJD-END"),
        })
    }
}
