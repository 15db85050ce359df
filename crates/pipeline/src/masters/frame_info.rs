//! What the header of a light or a calibration frame says that bears on matching them.

use fits_io::{Image, Metadata};
use notices::Notice;

use crate::settings::Quantity;
use crate::{Settings, figures};

/// Exposures that differ by less than this share are the same: shutters time to about 0.1%.
const SAME_EXPOSURE_SHARE: f64 = 0.01;

/// A frame, known by its header.
pub(super) struct FrameInfo {
    pub image: Image,
    pub metadata: Metadata,
    /// In seconds.
    pub exposure: Option<f64>,
}

impl FrameInfo {
    /// For a bias, dark or flat.
    pub fn of_calibration(image: Image, settings: &Settings) -> Self {
        let metadata = Metadata::of(&image);
        let usual = metadata.exposure.as_ref().map(|exposure| exposure.value);
        // A number in the settings is the lights' exposure, and a keyword is every frame's.
        let exposure = match &settings.input.exposure {
            Some(Quantity::Keyword(key)) => image.header().number(key).or(usual),
            _ => usual,
        };
        Self { image, metadata, exposure }
    }

    pub fn of_light(image: &Image, settings: &Settings) -> Result<Self, Notice> {
        let metadata = Metadata::of(image);
        let (_, time) = figures::stated(image, &metadata, &settings.input)?;
        Ok(Self { image: image.clone(), metadata, exposure: time.seconds() })
    }

    pub fn filter(&self) -> Option<&str> {
        self.metadata.filter.as_ref().map(|filter| filter.value.as_str())
    }

    pub fn has_exposure(&self, seconds: Option<f64>) -> bool {
        match (self.exposure, seconds) {
            (Some(own), Some(other)) => (own - other).abs() <= SAME_EXPOSURE_SHARE * other,
            (own, other) => own == other,
        }
    }

    /// The EXTNAME, if it may name one detector of several.
    pub fn chip(&self) -> Option<&str> {
        self.image.extname().filter(|&name| name != "SCI")
    }

    /// Whether this suits the frame `other`. What one header leaves out is taken to agree.
    pub fn shares_camera(&self, other: &Self) -> bool {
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

    /// Whether it has been through another program: a camera writes integers, and combines nothing.
    pub fn is_processed(&self) -> bool {
        !self.image.is_integer() || self.metadata.combined.is_some() || self.metadata.is_master
    }
}
