//! An exposure that has been measured.

use std::collections::BTreeMap;

use measure::{Measurement, Seeing, SeeingMap, Star};
use notices::Notice;
use pixels::{Rect, Size, SourceError, TileSource};

use crate::defects::Defects;
use crate::variance_plane::PlaneReading;
use crate::{Detector, Exposure, ExposureId, Time};

/// Neither noise nor a cosmic ray makes a star-shaped source of this S/N.
pub(crate) const CLEAR_STAR_SNR: f64 = 15.0;
/// With this many clear stars a field is rich: a failure to match or scale it is not bad luck.
pub(crate) const RICH_FIELD_STARS: usize = 12;
/// This share of a night's frames, at least, is taken to be free of any one fault of the mount.
pub(crate) const SOUND_SHARE: f64 = 0.25;

/// An exposure that has been read once and measured. As a tile source, it is calibrated and has
/// NaN for its bad pixels.
pub struct Frame {
    pub(crate) exposure: Exposure,
    pub(crate) defects: Defects,
    /// Its noise is above zero, also where the frame has none.
    pub(crate) measured: Measurement,
    pub(crate) is_noiseless: bool,
    /// None if its stars are alike everywhere, and until they are listed.
    pub(crate) seeing_map: Option<SeeingMap>,
    /// None unless its exposure has a variance plane that the pixels bear out.
    pub(crate) plane: Option<PlaneReading>,
    /// The saturated pixels of each star that has any.
    pub(crate) cores: Vec<Rect>,
    /// How far over the sky a pixel saturates, in the frame's units.
    pub(crate) headroom: Option<f64>,
    /// A few raw pixels, by which a copy is known whatever its name or format.
    pub(crate) fingerprint: Vec<f32>,
    /// The exposure's figures and warnings before the pixels had their say.
    pub(crate) stated: Box<(Detector, Vec<Notice>)>,
}

/// The figures of a [`Frame`], in its own pixels and units. They outlive its pixels and stars.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FrameSummary {
    /// When it was taken.
    pub time: Time,
    /// As stated, or as the pixels corrected it.
    pub detector: Detector,
    /// The sky level.
    pub sky: f64,
    /// The sky rms at the scale of the PSF, per pixel.
    pub noise: f64,
    /// The sky rms of single pixels.
    pub pixel_noise: f64,
    /// None if there are too few stars to tell.
    pub seeing: Option<Seeing>,
    /// The number of sources measured.
    pub stars: usize,
    /// Pixels that Appendix B's discriminator calls cosmic rays or hot pixels.
    pub cosmic_pixels: usize,
}

/// Frames of one chip have their defects and their optics' faults at the same pixels.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Chip {
    name: Option<String>,
    pub size: Size,
}

/// The number of each frame's chip, in the order that they first come, and how many chips there are.
pub(crate) fn number_chips<'a>(frames: impl Iterator<Item = &'a Frame>) -> (Vec<usize>, usize) {
    let mut known = BTreeMap::new();
    let number = |frame: &Frame| {
        let next = known.len();
        *known.entry(frame.chip()).or_insert(next)
    };
    let numbers = frames.map(number).collect();
    (numbers, known.len())
}

impl Frame {
    /// The exposure that it was measured from.
    pub fn exposure(&self) -> &Exposure {
        &self.exposure
    }

    /// Adds a warning, which is passed on if the frame goes into the stack.
    pub fn warn(&mut self, notice: Notice) {
        self.stated.1.push(notice.clone());
        self.exposure.notices.push(notice);
    }

    /// What is known of the frame by itself.
    pub fn summary(&self) -> FrameSummary {
        let Measurement { sky, noise, stars, seeing, cosmic_pixels, .. } = &self.measured;
        let observed = |rms: f64| if self.is_noiseless { 0.0 } else { rms };
        FrameSummary {
            time: self.exposure.time.clone(),
            detector: self.exposure.detector.clone(),
            sky: sky.level,
            noise: observed(noise.psf_scale),
            pixel_noise: observed(noise.pixel),
            seeing: *seeing,
            stars: stars.len(),
            cosmic_pixels: *cosmic_pixels,
        }
    }

    /// The exposure as it was before it was measured.
    pub(crate) fn into_exposure(self) -> Exposure {
        let (detector, notices) = *self.stated;
        Exposure { detector, notices, ..self.exposure }
    }

    pub(crate) fn id(&self) -> &ExposureId {
        &self.exposure.id
    }

    pub(crate) fn chip(&self) -> Chip {
        Chip { name: self.exposure.detector.name.clone(), size: self.size() }
    }

    /// Whether the `other` is from the same detector, though perhaps another part of it was read.
    pub(crate) fn shares_detector(&self, other: &Self) -> bool {
        self.exposure.detector.name == other.exposure.detector.name
    }

    /// The middle of its own pixels.
    pub(crate) fn centre(&self) -> [f64; 2] {
        self.size().rect().centre()
    }

    pub(crate) fn stars(&self) -> &[Star] {
        &self.measured.stars
    }

    /// The Gaussian width of its stars, in its own pixels, or that assumed where it shows none.
    pub(crate) fn sigma(&self) -> f64 {
        self.measured.seeing.map_or(Seeing::ASSUMED_SIGMA, |seeing| seeing.sigma)
    }

    /// Its seeing at a `point` of its own.
    pub(crate) fn seeing_at(&self, point: [f64; 2]) -> Option<Seeing> {
        self.seeing_map.as_ref().map(|map| map.at(point)).or(self.measured.seeing)
    }

    pub(crate) fn sigma_at(&self, point: [f64; 2]) -> f64 {
        self.seeing_at(point).map_or(Seeing::ASSUMED_SIGMA, |seeing| seeing.sigma)
    }

    /// The width along their minor axis. Nothing on the sky is sharper, not even a comet that the
    /// telescope follows while the stars trail.
    pub(crate) fn least_sigma(&self) -> f64 {
        self.measured.seeing.map_or(Seeing::ASSUMED_SIGMA, |seeing| seeing.minor_sigma())
    }

    /// The variance of the sky for each pixel of a wide sum, over that of one pixel. It is above 1
    /// in a frame that was interpolated before.
    pub(crate) fn wide_over_pixel_variance(&self) -> f64 {
        (self.measured.noise.psf_scale / self.measured.noise.pixel).powi(2)
    }

    /// The number of stars that noise and rays cannot have made.
    pub(crate) fn clear_stars(&self) -> usize {
        self.stars().iter().filter(|star| star.stellar && star.snr > CLEAR_STAR_SNR).count()
    }
}

impl TileSource for Frame {
    fn size(&self) -> Size {
        self.exposure.size()
    }

    fn fill(
        &self,
        rect: Rect,
        tile: &mut [f32],
        saturated: &mut Vec<u32>,
    ) -> Result<(), SourceError> {
        self.defects.fill(&self.exposure, rect, tile, saturated)
    }
}
