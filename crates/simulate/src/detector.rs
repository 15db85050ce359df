//! The detector's signature in raw frames: bias, overscan, dark current and flat field.

use pixels::Size;
use rand::Rng;
use serde::Serialize;

use crate::random::{Stream, normal};

/// A camera whose frames need calibrating. Its patterns differ from one binning to another.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Detector {
    /// The mean bias level, in ADU.
    pub bias: f64,
    /// How the bias level varies from frame to frame, in ADU rms.
    pub bias_drift: f64,
    /// How much the bias rises from the first row to the last, in ADU rms from frame to frame.
    pub bias_tilt: f64,
    /// The fixed pattern in the bias, in ADU rms. The overscan has none.
    pub bias_pattern: f64,
    /// Columns without light, on the right of each frame.
    pub overscan: usize,
    /// ADU per second in an ordinary pixel.
    pub dark_current: f64,
    /// The fraction of pixels that are hot.
    pub hot_fraction: f64,
    /// The mean ADU per second in a hot pixel. Each has from a half to one and a half times it.
    pub hot_current: f64,
    /// The fraction of the light that is lost in the corners, growing as the radius squared.
    pub vignetting: f64,
    /// How the response varies from pixel to pixel, as a fraction rms.
    pub response_scatter: f64,
    /// The fraction of pixels that see no light.
    pub dead_fraction: f64,
}

impl Default for Detector {
    fn default() -> Self {
        Self {
            bias: 500.0,
            bias_drift: 5.0,
            bias_tilt: 4.0,
            bias_pattern: 2.0,
            overscan: 24,
            dark_current: 0.2,
            hot_fraction: 5e-4,
            hot_current: 30.0,
            vignetting: 0.25,
            response_scatter: 0.02,
            dead_fraction: 5e-5,
        }
    }
}

/// An unbinned frame taken to calibrate the others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Calibration {
    /// A readout with no light and an exposure time of zero.
    Bias,
    /// An exposure with the shutter closed.
    Dark {
        /// Seconds.
        exposure_time: f64,
    },
    /// Uniform light.
    Flat {
        /// Seconds.
        exposure_time: f64,
        /// ADU in a pixel of response 1.
        level: f64,
    },
}

impl Calibration {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bias => "bias",
            Self::Dark { .. } => "dark",
            Self::Flat { .. } => "flat",
        }
    }

    /// A number for each kind, which gives it its own random streams and its own hour before the
    /// night. Light frames are series 0.
    pub(crate) fn series_id(self) -> u64 {
        match self {
            Self::Bias => 1,
            Self::Dark { .. } => 2,
            Self::Flat { .. } => 3,
        }
    }

    pub(crate) fn exposure_time(self) -> f64 {
        match self {
            Self::Bias => 0.0,
            Self::Dark { exposure_time } | Self::Flat { exposure_time, .. } => exposure_time,
        }
    }
}

/// The fixed properties of one pixel: bias offset in ADU, dark current in ADU/s, and flat-field
/// response.
pub(crate) struct DetectorPixel {
    pub bias_pattern: f64,
    pub dark_current: f64,
    pub response: f64,
}

impl Detector {
    /// The light-sensitive pixels of row `y`.
    pub(crate) fn row_pixels(
        &self,
        seed: u64,
        active: Size,
        y: usize,
    ) -> impl Iterator<Item = DetectorPixel> {
        let mut rng = Stream::DetectorPattern.rng(seed, 0, y);
        let [cx, cy] = active.rect().centre();
        (0..active.width).map(move |x| {
            let r2 = ((x as f64 - cx).powi(2) + (y as f64 - cy).powi(2)) / (cx * cx + cy * cy);
            let response =
                (1.0 - self.vignetting * r2) * (1.0 + self.response_scatter * normal(&mut rng));
            let [hot, hot_level, dead]: [f64; 3] = rng.random();
            let excess =
                if hot < self.hot_fraction { self.hot_current * (0.5 + hot_level) } else { 0.0 };
            DetectorPixel {
                bias_pattern: self.bias_pattern * normal(&mut rng),
                dark_current: self.dark_current + excess,
                response: if dead < self.dead_fraction { 0.0 } else { response },
            }
        })
    }

    /// The bias of row `y` in one readout, overscan included.
    pub(crate) fn row_bias(&self, seed: u64, readout: u64, active: Size, y: usize) -> f64 {
        let mut rng = Stream::BiasDrift.rng(seed, readout, 0);
        let height = y as f64 / active.height as f64 - 0.5;
        self.bias + self.bias_drift * normal(&mut rng) + self.bias_tilt * normal(&mut rng) * height
    }
}
