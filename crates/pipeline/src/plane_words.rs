//! The words by which extensions and files say that they hold the noise of an image.

use fits_io::Header;
use stacking::VarianceKind;

/// In order of preference. JWST's ERR is the whole, and each of its VAR planes is a part.
pub(crate) const PLANE_WORDS: [(VarianceKind, &str); 3] = [
    (VarianceKind::Rms, "ERR ERROR ERRORS UNCERT UNCERTAINTY UNC SIGMA STD STDDEV RMS NOISE"),
    (VarianceKind::Variance, "VAR VARIANCE STAT"),
    (VarianceKind::Weight, "IVAR INVVAR WHT WGT WT WEIGHT WEIGHTS WTMAP OOW OKW OPW OSW"),
];

pub(crate) fn kind_of_word(word: &str) -> Option<VarianceKind> {
    let has = |words: &str| words.split(' ').any(|own| own.eq_ignore_ascii_case(word));
    PLANE_WORDS.iter().find(|(_, words)| has(words)).map(|&(kind, _)| kind)
}

/// By astropy's UTYPE, or else by the last telling word of the EXTNAME or of the file's `name`.
pub(crate) fn kind_of_plane(header: &Header, name: &str) -> VarianceKind {
    let in_text =
        |text: &str| text.rsplit(|c: char| !c.is_ascii_alphabetic()).find_map(kind_of_word);
    match header.text("UTYPE").as_deref() {
        Some("VarianceUncertainty") => VarianceKind::Variance,
        Some("InverseVariance") => VarianceKind::Weight,
        _ => header
            .text("EXTNAME")
            .and_then(|own| in_text(&own))
            .or(in_text(name))
            .unwrap_or_default(),
    }
}
