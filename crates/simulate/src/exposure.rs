//! The conditions and the geometry of one frame.

use pixels::Size;
use serde::Serialize;

use crate::Trail;

/// One frame of a night.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Exposure {
    /// The seeing: a Gaussian's sigma before pixel integration, in unbinned pixels.
    pub sigma: f64,
    /// The sky in the middle of the frame, in ADU per unbinned pixel.
    pub sky: f64,
    /// Multiplies the flux of every star and galaxy.
    pub scale: f64,
    /// Seconds. Sets EXPTIME and the dark current, and changes neither `sky` nor `scale`.
    pub exposure_time: f64,
    /// How much the sky rises from edge to edge along x and along y, in the units of `sky`.
    pub gradient: [f64; 2],
    /// The number of cosmic rays, each of one to three pixels.
    pub cosmic_rays: usize,
    /// A satellite's trail.
    pub trail: Option<Trail>,
    /// How far the stars move, in unbinned pixels, after the mirror and the rotation.
    pub shift: [f64; 2],
    /// How far the stars turn about the middle, in degrees from +x towards +y.
    pub rotation: f64,
    /// Whether x is reversed, before the rotation.
    pub mirror: bool,
    /// Each pixel is the sum of this many unbinned pixels along each side.
    pub binning: usize,
    /// Header cards, as keyword and value, that join or replace the usual ones.
    ///
    /// A value that reads as a number is written as one, and an empty value removes the card.
    pub cards: Vec<(String, String)>,
}

impl Default for Exposure {
    fn default() -> Self {
        Self {
            sigma: 1.5,
            sky: 1000.0,
            scale: 1.0,
            exposure_time: 60.0,
            gradient: [0.0; 2],
            cosmic_rays: 0,
            trail: None,
            shift: [0.0; 2],
            rotation: 0.0,
            mirror: false,
            binning: 1,
            cards: Vec::new(),
        }
    }
}

impl Exposure {
    pub(crate) fn binned(&self, detector: Size) -> Size {
        Size::new(detector.width / self.binning, detector.height / self.binning)
    }

    /// An offset on the sky in this frame's pixels: mirrored, rotated, then divided by the binning.
    pub(crate) fn offset_in_frame(&self, [dx, dy]: [f64; 2]) -> [f64; 2] {
        let dx = if self.mirror { -dx } else { dx };
        let (sin, cos) = self.rotation.to_radians().sin_cos();
        [cos * dx - sin * dy, sin * dx + cos * dy].map(|d| d / self.binning as f64)
    }

    pub(crate) fn position(&self, detector: Size, point: [f64; 2]) -> [f64; 2] {
        let middle = detector.rect().centre();
        let step = self.offset_in_frame([point[0] - middle[0], point[1] - middle[1]]);
        [0, 1].map(|k| (middle[k] + self.shift[k] + 0.5) / self.binning as f64 - 0.5 + step[k])
    }

    /// The seeing in this frame's pixels.
    pub(crate) fn binned_sigma(&self) -> f64 {
        self.sigma / self.binning as f64
    }
}
