//! The description of a night.

use jiff::civil::{DateTime, date};
use pixels::Size;
use serde::Serialize;

use crate::{Detector, Exposure, Galaxy, HotPixel, Star};

/// A field, a camera and the exposures taken with them. The same night gives the same pixels.
///
/// Methods that take a frame's index panic if there is no such frame.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Night {
    /// The light-sensitive part of the detector, in unbinned pixels.
    #[serde(skip)]
    pub size: Size,
    /// Sets the noise, the cosmic rays and the detector's patterns.
    pub seed: u64,
    /// Electrons per ADU.
    pub gain: f64,
    /// Electrons rms in each pixel read, binned or not.
    pub read_noise: f64,
    /// Gives stars a Moffat profile of this β (above 1) and the FWHM of the frame's Gaussian.
    pub moffat_beta: Option<f64>,
    /// The level at which pixels go flat, in ADU.
    pub saturation: Option<f64>,
    /// How pixels are stored.
    pub pixel_type: PixelType,
    /// Gives each file a true TAN WCS.
    pub pointing: Option<Pointing>,
    /// The OBJECT card.
    pub object: String,
    /// The FILTER card.
    pub filter: String,
    /// When the first exposure starts, in UTC. The others follow without a pause.
    #[serde(skip)]
    pub start: DateTime,
    /// The stars.
    pub stars: Vec<Star>,
    /// The galaxies.
    pub galaxies: Vec<Galaxy>,
    /// Hot pixels, which stay in place on the detector while the sky moves.
    pub hot_pixels: Vec<HotPixel>,
    /// Makes the frames raw: in need of bias, dark and flat.
    pub detector: Option<Detector>,
    /// Whether frames have photon noise and read noise.
    pub noise: bool,
    /// Whether frames have their cosmic rays, trails and `hot_pixels`. The noise stays the same.
    pub defects: bool,
    /// The exposures, in the order taken.
    pub frames: Vec<Exposure>,
}

/// How pixels are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum PixelType {
    /// 32-bit floats.
    #[default]
    F32,
    /// Whole numbers from 0 to 65535.
    U16,
}

/// Where the middle of the field lies on the sky. North is +y and east is −x.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Pointing {
    /// Right ascension, in degrees.
    pub ra: f64,
    /// Declination, in degrees.
    pub dec: f64,
    /// Arcseconds per unbinned pixel.
    pub pixel_scale: f64,
}

impl Default for Pointing {
    fn default() -> Self {
        Self { ra: 150.0, dec: 30.0, pixel_scale: 0.4 }
    }
}

impl Default for Night {
    /// An empty sky of 512×512 pixels, and no frames yet.
    fn default() -> Self {
        Self {
            size: Size::new(512, 512),
            seed: 1,
            gain: 3.0,
            read_noise: 5.0,
            moffat_beta: None,
            saturation: None,
            pixel_type: PixelType::F32,
            pointing: None,
            object: "field".into(),
            filter: "R".into(),
            start: date(2026, 1, 10).at(21, 0, 0, 0),
            stars: Vec::new(),
            galaxies: Vec::new(),
            hot_pixels: Vec::new(),
            detector: None,
            noise: true,
            defects: true,
            frames: Vec::new(),
        }
    }
}

impl Night {
    /// The size of a frame as rendered: binned, and with any overscan columns on its right.
    pub fn frame_size(&self, frame: usize) -> Size {
        self.with_overscan(self.frames[frame].binned(self.size))
    }

    /// Where a point of the sky truly lies in a frame.
    pub fn position(&self, frame: usize, point: [f64; 2]) -> [f64; 2] {
        self.frames[frame].position(self.size, point)
    }

    pub(crate) fn with_overscan(&self, active: Size) -> Size {
        Size::new(active.width + self.detector.as_ref().map_or(0, |d| d.overscan), active.height)
    }
}
