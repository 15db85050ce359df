//! A warp as the stacker takes it: its pixels, noise and stars.

use align::{Kernel, Rays};
use coadd::{BlockNoise, StarShape};
use measure::Seeing;
use pixels::{Levelled, RayTest, Rect, TileSource};

use super::Warp;
use crate::cloud::Cloud;
use crate::grid_variance;
use crate::gridded::{GriddedFrame, Motion};
use crate::holes::Holed;
use crate::sky_variance::MIN_RELATIVE_VARIANCE;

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
/// A narrower star, in the grid's pixels, has a shape that hangs on where it falls among them.
const MIN_SAMPLED_SIGMA_PIXELS: f64 = 0.6;
/// A frame that is turned by more, in radians, is read faster in tall tiles than in long ones.
const MAX_STRAIGHT_SLANT: f64 = 0.03;

impl Warp {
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
            let seeing = |point| {
                self.frame().seeing_at(self.gridded.transform.apply(self.gridded.nearest(point)))
            };
            frame.stars_at = Some(Box::new(move |point| self.stars(seeing(point))));
        }
        frame.footprint = self.gridded.footprint();
        frame.seconds = self.frame().exposure.time.total_seconds().unwrap_or(f64::NAN) as f32;
        frame.variance = grid_variance::of(&self.gridded);
        frame.streams = self.gridded.motion == Motion::None;
        frame.is_turned = self.gridded.resampling.slant() > MAX_STRAIGHT_SLANT;
        frame.given_way = self.handover.marks.clone();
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
    pub(crate) fn noise(&self) -> impl Fn(Rect) -> BlockNoise + Send + Sync + '_ {
        let GriddedFrame { frame, scale, transform, resampling, motion, .. } = &self.gridded;
        let (rms, relative) = (frame.measured.noise, &self.relative_variance);
        let wide_over_pixel = frame.wide_over_pixel_variance();
        // Earlier interpolation has smoothed the photon noise as it has the sky's.
        let photon = self.gridded.gain().map_or(0.0, |gain| 1.0 / (gain * wide_over_pixel));
        let (pixel_rms, wide_rms) = (rms.pixel / scale, rms.psf_scale / scale);
        move |block| {
            let at = match motion {
                Motion::None => block.centre(),
                Motion::WholePixels | Motion::Interpolated => {
                    transform.apply(self.gridded.nearest(block.centre()))
                }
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
        // Rounding to the nearest pixel moves a star by up to half of one, and so does binning a
        // frame to pixels that are wider than its stars.
        let sigma = self.gridded.on_grid(seeing.sigma);
        let is_binned = resampling.binning() > 1 && sigma < MIN_SAMPLED_SIGMA_PIXELS;
        let is_rounded = resampling.kernel() == Kernel::Nearest && self.is_resampled();
        let rounded = if is_rounded || is_binned { 0.5 } else { 0.0 };
        let error = ERROR_PER_ELLIPTICITY * seeing.ellipticity
            + seeing.scatter
            + GAUSSIAN_SLOPE * (misplaced + rounded) / sigma;
        StarShape { sigma, error }
    }
}
