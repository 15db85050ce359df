//! The geometry of a warp: how one frame's pixels, stars and noise appear on the grid.

use align::{Kernel, Model, Resampling, SkyGrid, Transform};
use pixels::{Size, TileSource};

use crate::placement::Scaled;
use crate::{Frame, Placement};

/// A scaled frame on the grid. With a weight and a background it becomes a warp.
pub(crate) struct GriddedFrame {
    pub frame: Frame,
    pub placement: Placement,
    /// Flux of a star here, over its flux in the reference.
    pub scale: f64,
    /// Flux of a star here, over that of the Gaussian that fits it.
    pub aperture_correction: f64,
    /// From the grid's pixels to the frame's.
    pub transform: Transform,
    pub resampling: Resampling,
    pub motion: Motion,
}

/// What carrying a frame on to the grid takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Motion {
    None,
    WholePixels,
    Interpolated,
}

/// The variance of a frame's sky on the grid, in the stack's units.
#[derive(Clone, Copy)]
pub(crate) struct Variance {
    /// Of one pixel.
    pub pixel: f64,
    /// For each pixel of a sum over many.
    pub wide: f64,
}

impl GriddedFrame {
    /// `kernel` is used only if the frame must be interpolated.
    pub fn new(scaled: Scaled, grid: &SkyGrid, kernel: Kernel) -> Self {
        let Scaled { frame, placement, scale, aperture_correction } = scaled;
        let transform = placement.transform.with_origin(grid.origin());
        let is_whole = transform.model() <= Model::Shift
            && transform.apply([0.0; 2]).iter().all(|shift| shift.fract() == 0.0);
        let (motion, kernel) = match transform.model() {
            Model::Identity if frame.size() == grid.size() => (Motion::None, Kernel::Nearest),
            _ if is_whole => (Motion::WholePixels, Kernel::Nearest),
            _ => (Motion::Interpolated, kernel),
        };
        let resampling = Resampling::new(transform.clone(), grid.size(), kernel);
        Self { frame, placement, scale, aperture_correction, transform, resampling, motion }
    }

    pub fn grid_size(&self) -> Size {
        self.resampling.output()
    }

    /// The Gaussian width of the frame's stars, in the grid's pixels.
    pub fn sigma(&self) -> f64 {
        let sigma = self.frame.sigma();
        if self.motion == Motion::Interpolated { self.resampling.sigma(sigma) } else { sigma }
    }

    /// What turns the frame's surface brightness into the stack's: the frame's pixels in one of the
    /// grid's, over the flux scale.
    pub fn brightness_factor(&self) -> f64 {
        self.transform.scale(self.grid_size().rect().centre()).powi(2) / self.scale
    }

    /// The frame's sky level, in the stack's units.
    pub fn sky_level(&self) -> f64 {
        self.frame.measured.sky.level * self.brightness_factor()
    }

    pub fn sky_variance(&self) -> Variance {
        let noise = self.frame.measured.noise;
        let wide_over_pixel = self.frame.wide_over_pixel_variance();
        let factors = self.resampling.noise_gain(self.grid_size().rect(), wide_over_pixel);
        let scaled = |rms: f64| (rms / self.scale).powi(2);
        Variance {
            pixel: scaled(noise.pixel) * factors.pixel,
            wide: scaled(noise.psf_scale) * factors.wide,
        }
    }

    /// Electrons for one of the stack's units.
    pub fn gain(&self) -> Option<f64> {
        self.frame.exposure.detector.gain().map(|gain| gain * self.scale)
    }
}
