//! Which HDUs are science images, and which planes go with each.

use notices::Notice;

use super::scan::Hdu;
use crate::Header;
use crate::error::Cause;
use crate::header::keywords::is_among;

/// Words in EXTNAME, EXTTYPE or HDUCLAS2 that mark a science image.
const SCIENCE_WORDS: &str = "SCI SCIENCE";
/// Words that mark a bad-pixel mask.
const MASK_WORDS: &str = "MASK MSK DQ BPM DQMASK BADPIX";
/// Words that mark any other plane that is not science: errors, weights, previews and so on.
const AUXILIARY_WORDS: &str = "ERR ERROR ERRORS UNCERT UNCERTAINTY SIGMA STD STDDEV RMS NOISE STAT \
    VAR VARIANCE IVAR INVVAR WHT WGT WT WEIGHT WEIGHTS WTMAP CONF CONFIDENCE FLAG FLAGS QUAL \
    QUALITY SAMP TIME EXPMAP NEXP NUSED COVERAGE CTX CON AREA PSF PSFIMAGE BKG BACKGROUND THUMB \
    THUMBNAIL PREVIEW D2IMARR WCSDVARR";

/// Which images of a file to open.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum HduChoice {
    /// The first science image; in a file with none, such as a mask, the first image.
    #[default]
    Auto,
    /// The HDU at this index, where the primary is 0.
    Index(usize),
    /// The first HDU with this EXTNAME, in any case.
    Name(String),
    /// Every science image: each detector of a multi-detector camera.
    All,
}

/// What is kept of each image HDU in a file.
#[derive(Debug)]
struct ImageHdu {
    index: usize,
    name: Option<String>,
    extver: i64,
    axes: Vec<u64>,
    /// The words of its EXTNAME, EXTTYPE and HDUCLAS2.
    labels: Vec<String>,
    is_science: bool,
}

/// The images in one file.
#[derive(Debug)]
pub(super) struct HduDirectory(Vec<ImageHdu>);

impl HduDirectory {
    pub fn new(hdus: &[Hdu]) -> Self {
        let images = || hdus.iter().enumerate().filter(|(_, hdu)| hdu.axes.len() >= 2);
        let is_labelled = |hdu: &Hdu| has_word(&hdu.header, SCIENCE_WORDS) && !is_auxiliary(hdu);
        let any_labelled = images().any(|(_, hdu)| is_labelled(hdu));
        // An archive's mask and weight files copy the science file's EXTNAMEs.
        let product = hdus[0].header.text("PRODTYPE").unwrap_or_default().to_uppercase();
        let holds_science = !is_among(&product, MASK_WORDS) && !is_among(&product, AUXILIARY_WORDS);
        let entry = |(index, hdu): (usize, &Hdu)| ImageHdu {
            index,
            name: hdu.name(),
            extver: hdu.header.integer("EXTVER").unwrap_or(1),
            axes: hdu.axes[..2].to_vec(),
            labels: labels(&hdu.header).collect(),
            is_science: holds_science
                && if any_labelled { is_labelled(hdu) } else { !is_auxiliary(hdu) },
        };
        Self(images().map(entry).collect())
    }

    /// The indices of the HDUs that `choice` means. There is at least one.
    pub fn choose(&self, choice: &HduChoice) -> Result<Vec<usize>, Cause> {
        let mut all = self.0.iter();
        let (chosen, wanted): (Vec<&ImageHdu>, String) = match choice {
            HduChoice::Auto => {
                (self.science().chain(all).take(1).collect(), "no 2-D image".to_owned())
            }
            HduChoice::All => (self.science().collect(), "no science image".to_owned()),
            HduChoice::Index(index) => {
                let found = all.find(|entry| entry.index == *index);
                (Vec::from_iter(found), format!("no 2-D image in HDU {index}"))
            }
            HduChoice::Name(name) => {
                let found = all.find(|entry| entry.is_named(name));
                (Vec::from_iter(found), format!("no 2-D image named {name}"))
            }
        };
        if !chosen.is_empty() {
            return Ok(chosen.iter().map(|entry| entry.index).collect());
        }
        if self.0.is_empty() {
            return Err(Cause::new(
                Notice::NoImage,
                "the file holds no 2-D image, only tables, spectra or headers; \
                        leave it out of the frames, or copy it again if it is truncated",
            ));
        }
        const MAX_LISTED_HDUS: usize = 12;
        let describe = |entry: &ImageHdu| match &entry.name {
            Some(name) => format!("{} ({name})", entry.index),
            None => entry.index.to_string(),
        };
        let images: Vec<String> = self.0.iter().take(MAX_LISTED_HDUS).map(describe).collect();
        let rest = if self.0.len() > MAX_LISTED_HDUS { ", ..." } else { "" };
        Err(Cause::new(
            Notice::NoImage,
            format!("the file has {wanted}; choose among HDUs {}{rest}", images.join(", ")),
        ))
    }

    pub fn detectors(&self) -> usize {
        self.science().count()
    }

    pub fn is_science(&self, index: usize) -> bool {
        self.science().any(|entry| entry.index == index)
    }

    pub fn mask_of(&self, index: usize) -> Option<usize> {
        let axes =
            |index| self.0.iter().find(|entry| entry.index == index).map(|entry| &entry.axes);
        self.labelled_plane_of(index, MASK_WORDS).filter(|&mask| axes(mask) == axes(index))
    }

    pub fn labelled_plane_of(&self, index: usize, words: &str) -> Option<usize> {
        let is_labelled = |entry: &ImageHdu| entry.labels.iter().any(|own| is_among(own, words));
        self.associated_plane(index, is_labelled).map(|plane| plane.index)
    }

    pub fn extension_of(&self, index: usize, name: &str) -> Option<usize> {
        self.associated_plane(index, |entry| entry.is_named(name)).map(|entry| entry.index)
    }

    fn science(&self) -> impl Iterator<Item = &ImageHdu> {
        self.0.iter().filter(|entry| entry.is_science)
    }

    /// Of the planes that are `wanted`, the one that belongs to the science image in HDU `index`.
    ///
    /// They are paired by EXTVER. If EXTVER does not tell them apart and there is one plane for
    /// each detector, they are paired by their order in the file.
    fn associated_plane(
        &self,
        index: usize,
        wanted: impl Fn(&ImageHdu) -> bool,
    ) -> Option<&ImageHdu> {
        let planes: Vec<&ImageHdu> =
            self.0.iter().filter(|e| e.index != index && wanted(e)).collect();
        let is_plane = |entry: &ImageHdu| planes.iter().any(|plane| plane.index == entry.index);
        let detectors: Vec<&ImageHdu> = self.science().filter(|entry| !is_plane(entry)).collect();
        let rank = detectors.iter().position(|entry| entry.index == index)?;
        let is_same_extver = |entry: &&&ImageHdu| entry.extver == detectors[rank].extver;
        let is_extver_unique = detectors.iter().filter(is_same_extver).count() == 1;
        let planes_share_extver = planes.iter().all(|plane| plane.extver == planes[0].extver);
        if planes.len() == detectors.len() && (planes_share_extver || !is_extver_unique) {
            return Some(planes[rank]);
        }
        planes.iter().find(is_same_extver).filter(|_| is_extver_unique).copied()
    }
}

impl ImageHdu {
    fn is_named(&self, name: &str) -> bool {
        self.name.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(name.trim()))
    }
}

fn is_auxiliary(hdu: &Hdu) -> bool {
    has_word(&hdu.header, MASK_WORDS) || has_word(&hdu.header, AUXILIARY_WORDS)
}

fn has_word(header: &Header, words: &str) -> bool {
    labels(header).any(|own| is_among(&own, words))
}

/// The words that label an HDU. `CCD1.MASK` and `MASK2` both hold `MASK`.
fn labels(header: &Header) -> impl Iterator<Item = String> {
    ["EXTNAME", "EXTTYPE", "HDUCLAS2"].iter().filter_map(|key| header.text(key)).flat_map(|label| {
        let words = label.split(|c: char| !c.is_ascii_alphanumeric());
        Vec::from_iter(
            words.map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit()).to_uppercase()),
        )
    })
}
