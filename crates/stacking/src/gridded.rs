//! The geometry of a warp: how one frame's pixels, stars and noise appear on the grid.

use align::{Kernel, Model, Resampling, SkyGrid, Transform};
use measure::Measurement;
use pixels::{Rect, Size, TileSource};

use crate::cloud::Cloud;
use crate::conditions::Conditions;
use crate::placement::Scaled;
use crate::sky_variance::MIN_RELATIVE_VARIANCE;
use crate::{Frame, Placement, patch};

/// A frame keeps this share of its weight, however little of it is clear.
const MIN_DEPTH_SHARE: f64 = 1e-4;

/// A scaled frame on the grid. With a weight and a background it becomes a warp.
pub(crate) struct GriddedFrame {
    pub frame: Frame,
    pub placement: Placement,
    /// Flux of a star where the frame is clearest, over that in the reference under a clear sky.
    pub scale: f64,
    pub cloud: Option<Cloud>,
    /// The frame's mean inverse variance, over that which its noise and scale alone give.
    depth_share: f64,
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
    pub fn new(scaled: Scaled, footprint: Rect, grid: &SkyGrid, kernel: Kernel) -> Self {
        let Scaled { frame, placement, scale, cloud, aperture_correction } = scaled;
        let transform = placement.transform.with_origin(grid.origin());
        let is_whole = transform.model() <= Model::Shift
            && transform.apply([0.0; 2]).iter().all(|shift| shift.fract() == 0.0);
        let (motion, kernel) = match transform.model() {
            Model::Identity if frame.size() == grid.size() => (Motion::None, Kernel::Nearest),
            _ if is_whole => (Motion::WholePixels, Kernel::Nearest),
            _ => (Motion::Interpolated, kernel),
        };
        let resampling = Resampling::within(footprint, transform.clone(), grid.size(), kernel);
        let depth_share = depth_share(&frame, cloud.as_ref());
        Self {
            frame,
            placement,
            scale,
            cloud,
            depth_share,
            aperture_correction,
            transform,
            resampling,
            motion,
        }
    }

    pub fn grid_size(&self) -> Size {
        self.resampling.output()
    }

    /// The part of the grid that it may reach.
    pub fn footprint(&self) -> Rect {
        self.resampling.footprint()
    }

    /// Where a `point` of the grid lies in the frame, if it does.
    pub fn locate(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let is_near = patch::holds(self.footprint(), point);
        is_near.then(|| self.transform.apply(point)).filter(|&at| self.frame.size().holds(at))
    }

    /// The point of its footprint that is nearest a `point` of the grid. Far from there, the
    /// transform means nothing.
    pub fn nearest(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let within = |at: f64, span: std::ops::Range<usize>| {
            at.clamp(span.start as f64 - 0.5, span.end as f64 - 0.5)
        };
        [within(x, self.footprint().columns()), within(y, self.footprint().rows())]
    }

    pub fn into_scaled(self) -> Scaled {
        let Self { frame, placement, scale, cloud, aperture_correction, .. } = self;
        Scaled { frame, placement, scale, cloud, aperture_correction }
    }

    /// The Gaussian width of the frame's stars, in the grid's pixels.
    pub fn sigma(&self) -> f64 {
        self.on_grid(self.frame.sigma())
    }

    /// The same for a star that has this `sigma` in the frame.
    pub fn on_grid(&self, sigma: f64) -> f64 {
        if self.motion == Motion::Interpolated { self.resampling.sigma(sigma) } else { sigma }
    }

    /// What turns the frame's surface brightness into the stack's: the frame's pixels in one of the
    /// grid's, over the flux scale.
    pub fn brightness_factor(&self) -> f64 {
        self.transform.scale(self.footprint().centre()).powi(2) / self.scale
    }

    /// The frame's sky level, in the stack's units.
    pub fn sky_level(&self) -> f64 {
        self.frame.measured.sky.level * self.brightness_factor()
    }

    /// The typical one.
    pub fn sky_variance(&self) -> Variance {
        let Variance { pixel, wide } = self.clear_variance();
        Variance { pixel: pixel / self.depth_share, wide: wide / self.depth_share }
    }

    /// That of the frame's measured noise, under no cloud.
    pub fn clear_variance(&self) -> Variance {
        let noise = self.frame.measured.noise;
        let wide_over_pixel = self.frame.wide_over_pixel_variance();
        let factors = self.resampling.noise_gain(self.footprint(), wide_over_pixel);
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

    /// The typical ones.
    pub fn conditions(&self) -> Conditions {
        let (sigma, variance) = (self.sigma(), self.sky_variance().wide);
        Conditions { sigma, variance, sky: self.sky_level(), gain: self.gain(), trust: 1.0 }
    }

    /// The flux of a star at a `point` of the frame, over that in its clearest part.
    pub fn transparency_at(&self, point: [f64; 2]) -> f64 {
        self.cloud.as_ref().map_or(1.0, |cloud| cloud.transparency_at(point))
    }

    /// As [`Conditions::trust`], at a `point` of the frame.
    pub fn trust_at(&self, point: [f64; 2]) -> f64 {
        self.cloud.as_ref().map_or(1.0, |cloud| cloud.trust_at(point))
    }
}

fn depth_share(frame: &Frame, cloud: Option<&Cloud>) -> f64 {
    let Measurement { noise_map, sky, .. } = &frame.measured;
    if noise_map.is_none() && cloud.is_none() {
        return 1.0;
    }
    let depth = |point, variance: f32| {
        let dimming =
            cloud.map_or(1.0, |own| own.trust_at(point) * own.transparency_at(point).powi(2));
        (dimming / f64::from(variance).max(MIN_RELATIVE_VARIANCE)) as f32
    };
    frame.relative_variance(&sky.mesh).map(depth).mean().max(MIN_DEPTH_SHARE)
}
