//! An exposure on the grid, as the stacker takes it.

use align::{Kernel, Rays};
use coadd::{BlockNoise, StarShape};
use measure::Seeing;
use pixels::{Levelled, Mesh, RayTest, Rect, Strip, TileSource};

use crate::cloud::Cloud;
use crate::conditions::{Conditions, Target};
use crate::gridded::{GriddedFrame, Motion, Variance};
use crate::holes::{Handover, Holed};
use crate::sky_variance::MIN_RELATIVE_VARIANCE;
use crate::{Frame, Placement, grid_variance};

/// The shape error of stars that could not be measured, as a share of the peak. It is large
/// enough that no star's core is rejected.
const UNKNOWN_SHAPE_ERROR: f64 = 0.6;
/// The steepest slope of a Gaussian, in peaks per sigma: what a star's misplacement costs.
const GAUSSIAN_SLOPE: f64 = 0.6;
/// How far an elliptical star departs from a round one, in peaks per unit of ellipticity.
const ERROR_PER_ELLIPTICITY: f64 = 0.4;
/// The rms error of a registration that no stars have checked, in pixels.
const UNCHECKED_RESIDUAL_PIXELS: f64 = 0.2;
/// The share of a registration's rms residual that counts as misplacement. The rest is the error
/// of the stars' own centroids.
const MISPLACED_SHARE: f64 = 0.5;

/// An exposure on the grid, with its place, flux scale, background, PSF, noise and weight.
pub struct Warp {
    pub(crate) gridded: GriddedFrame,
    /// The surface that is taken off, in the frame's own pixels and units.
    pub(crate) background: Mesh,
    /// The sky's variance at each place of the frame, over that measured.
    relative_variance: Mesh,
    /// As [`GriddedFrame::clear_variance`].
    clear_variance: f64,
    pub(crate) weight: f64,
    /// None where one weight serves the whole field.
    pub(crate) local: Option<LocalWeight>,
    handover: Handover,
    /// On the grid. They are sought beforehand only where clipping cannot find them.
    pub(crate) trails: Vec<Strip>,
}

/// A weight that varies: a smooth factor, times the trust, times the depth for any `star`.
pub(crate) struct LocalWeight {
    pub star: Option<Target>,
    /// On the grid.
    pub ln_factor: Mesh,
}

impl Warp {
    pub(crate) fn new(
        gridded: GriddedFrame,
        background: Mesh,
        weight: f64,
        handover: Handover,
    ) -> Self {
        Self {
            relative_variance: gridded.frame.relative_variance(&background),
            clear_variance: gridded.clear_variance().wide,
            gridded,
            background,
            weight,
            local: None,
            handover,
            trails: Vec::new(),
        }
    }

    /// The frame that it shows.
    pub fn frame(&self) -> &Frame {
        &self.gridded.frame
    }

    /// Where the frame lies on the reference.
    pub fn placement(&self) -> &Placement {
        &self.gridded.placement
    }

    /// The flux of a star in the frame, over its flux in the reference, where both are clearest.
    pub fn scale(&self) -> f64 {
        self.gridded.scale
    }

    /// The share of its light that cloud or a shadow has left, over the whole frame. None if it is
    /// as transparent in one place as in another.
    pub fn transparency(&self) -> Option<f64> {
        self.gridded.cloud.as_ref().map(Cloud::mean_transparency)
    }

    /// Whether its pixels' noise comes from a variance plane.
    pub fn has_variance_plane(&self) -> bool {
        self.frame().plane.is_some()
    }

    /// [`Self::scale`] at a `point` of the frame.
    pub(crate) fn scale_at(&self, point: [f64; 2]) -> f64 {
        self.gridded.scale * self.gridded.transparency_at(point)
    }

    /// At a `point` of the grid.
    pub(crate) fn conditions_at(&self, point: [f64; 2]) -> Conditions {
        let (gridded, at) = (&self.gridded, self.gridded.transform.apply(point));
        let (transparency, relative) =
            (gridded.transparency_at(at), self.relative_variance.within(at));
        Conditions {
            sigma: gridded.on_grid(gridded.frame.sigma_at(at)),
            variance: self.clear_variance * f64::from(relative).max(MIN_RELATIVE_VARIANCE)
                / transparency.powi(2),
            sky: gridded.sky_level() / transparency,
            gain: gridded.gain().map(|gain| gain * transparency),
            trust: gridded.trust_at(at),
        }
    }

    /// Its weight at a `point` of the grid. Only ratios between the warps of a stack matter.
    pub(crate) fn weight_at(&self, point: [f64; 2]) -> f64 {
        let Some(LocalWeight { star, ln_factor }) = &self.local else { return self.weight };
        let own = self.conditions_at(point);
        f64::from(ln_factor.within(point).exp())
            * own.trust
            * star.map_or(1.0, |star| own.depth(star))
    }

    /// The weight u of the scaled frame, or its typical one. Those of a stack sum to 1.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    /// Whether its pixels are interpolated.
    pub fn is_resampled(&self) -> bool {
        self.gridded.motion == Motion::Interpolated
    }

    /// Whether it has saturated stars, and leaves them all to shorter exposures.
    pub(crate) fn gives_way(&self) -> bool {
        !self.handover.cores.is_empty() && self.handover.cores.len() == self.frame().cores.len()
    }

    /// Whether its stars are left so far off that it disagrees with the others on every one.
    pub(crate) fn is_out_of_register(&self) -> bool {
        self.placement().offset > self.frame().sigma()
    }

    /// The warp as an input of the stacker. With `masks_rays`, cosmic rays are blanked before
    /// they are interpolated.
    pub(crate) fn for_stacker(&self, masks_rays: bool) -> coadd::Frame<'_> {
        let mut frame = coadd::Frame::new(self.pixels(masks_rays), self.noise(), self.weight);
        let stars = self.stars(self.frame().measured.seeing);
        (frame.sigma, frame.shape_error) = (stars.sigma, stars.error);
        if self.local.is_some() {
            frame.weight_at = Some(Box::new(|point| self.weight_at(point)));
        }
        if self.frame().seeing_map.is_some() {
            let seeing = |point| self.frame().seeing_at(self.gridded.transform.apply(point));
            frame.stars_at = Some(Box::new(move |point| self.stars(seeing(point))));
        }
        frame.variance = grid_variance::of(&self.gridded);
        frame.streams = self.gridded.motion == Motion::None;
        frame.given_way = self.handover.cores.clone();
        frame.trails = self.trails.clone();
        frame
    }

    /// The frame without its background, on the stack's flux scale and grid.
    pub(crate) fn pixels(&self, masks_rays: bool) -> Box<dyn TileSource + '_> {
        let GriddedFrame { frame, scale, cloud, resampling, motion, .. } = &self.gridded;
        let levelled = Levelled::new(
            Holed(frame, &self.handover.holes),
            self.background.clone(),
            scale.recip() as f32,
        );
        let levelled = levelled.with_gain(cloud.as_ref().map(Cloud::gain));
        let sigma = frame.seeing_map.as_ref().map_or(frame.sigma(), |map| map.sigma_range()[0]);
        let test = RayTest::new(sigma, self.highest_rms() as f32);
        let rays = match motion {
            Motion::None => return Box::new(levelled),
            Motion::WholePixels => Rays::Ignore,
            Motion::Interpolated if masks_rays => Rays::Mask(test),
            Motion::Interpolated => Rays::Confine(test),
        };
        Box::new(resampling.apply(levelled, rays))
    }

    /// The rms of a pixel in the stack's units, where the frame has weight and is noisiest.
    fn highest_rms(&self) -> f64 {
        let (gridded, measured) = (&self.gridded, &self.frame().measured);
        let trusted = measured.sky.mesh.nodes().filter(|&(point, _)| gridded.trust_at(point) > 0.0);
        let rms = |(point, _)| measured.rms_at(point) / self.scale_at(point);
        trusted.map(rms).fold(measured.noise.pixel / gridded.scale, f64::max)
    }

    /// The noise of any block of the grid, in the stack's units.
    fn noise(&self) -> impl Fn(Rect) -> BlockNoise + Send + Sync + '_ {
        let GriddedFrame { frame, scale, transform, resampling, motion, .. } = &self.gridded;
        let (rms, relative) = (frame.measured.noise, &self.relative_variance);
        let wide_over_pixel = frame.wide_over_pixel_variance();
        // Earlier interpolation has smoothed the photon noise as it has the sky's.
        let photon = self.gridded.gain().map_or(0.0, |gain| 1.0 / (gain * wide_over_pixel));
        let (pixel_rms, wide_rms) = (rms.pixel / scale, rms.psf_scale / scale);
        move |block| {
            let at = match motion {
                Motion::None => block.centre(),
                Motion::WholePixels | Motion::Interpolated => transform.apply(block.centre()),
            };
            // A map may end in a step, which must not be carried on.
            let relative = if frame.measured.noise_map.is_some() {
                relative.within(at)
            } else {
                relative.at(at)
            };
            let transparency = self.gridded.transparency_at(at);
            let variance = f64::from(relative).max(MIN_RELATIVE_VARIANCE) / transparency.powi(2);
            let [pixel, wide, photons] = match motion {
                Motion::Interpolated => {
                    let factors = resampling.noise_gain(block, wide_over_pixel);
                    [factors.pixel, factors.wide, factors.photon]
                }
                Motion::None | Motion::WholePixels => [1.0; 3],
            };
            BlockNoise {
                pixel: pixel_rms * (variance * pixel).sqrt(),
                wide: wide_rms * (variance * wide).sqrt(),
                photon: photon * photons / (frame.electrons_at(at) * transparency),
            }
        }
    }

    /// Its stars, if they have this `seeing` in the frame.
    fn stars(&self, seeing: Option<Seeing>) -> StarShape {
        let GriddedFrame { placement, resampling, .. } = &self.gridded;
        let Some(seeing) = seeing else {
            return StarShape { sigma: self.gridded.sigma(), error: UNKNOWN_SHAPE_ERROR };
        };
        let misplaced = placement.offset
            + MISPLACED_SHARE * placement.residual.unwrap_or(UNCHECKED_RESIDUAL_PIXELS);
        // Rounding to the nearest pixel moves a star by up to half of one.
        let is_rounded = resampling.kernel() == Kernel::Nearest && self.is_resampled();
        let (rounded, sigma) =
            (if is_rounded { 0.5 } else { 0.0 }, self.gridded.on_grid(seeing.sigma));
        let error = ERROR_PER_ELLIPTICITY * seeing.ellipticity
            + seeing.scatter
            + GAUSSIAN_SLOPE * (misplaced + rounded) / sigma;
        StarShape { sigma, error }
    }
}

/// The weights of the `warps` at a `point` of the grid. They sum to 1.
pub(crate) fn weights_at(warps: &[Warp], point: [f64; 2]) -> Vec<f64> {
    let weights =
        Vec::from_iter(warps.iter().map(|warp| warp.weight_at(point).max(f64::MIN_POSITIVE)));
    let total: f64 = if warps[0].local.is_some() { weights.iter().sum() } else { 1.0 };
    weights.iter().map(|weight| weight / total).collect()
}

/// The weighted mean of the Gaussian widths of the `warps`, in the grid's pixels.
pub(crate) fn mean_sigma(warps: &[Warp]) -> f64 {
    warps.iter().map(|warp| warp.weight * warp.gridded.sigma()).sum()
}

/// The sky variance Σu²σ² of the weighted mean of `warps`, if their noise is independent.
pub(crate) fn variance_of_mean(warps: &[Warp]) -> Variance {
    warps.iter().fold(Variance { pixel: 0.0, wide: 0.0 }, |sum, warp| {
        let (own, share) = (warp.gridded.sky_variance(), warp.weight * warp.weight);
        Variance { pixel: sum.pixel + share * own.pixel, wide: sum.wide + share * own.wide }
    })
}
