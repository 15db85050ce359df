//! The scatter of the sky between the sources, under a star's filter.

use std::f64::consts::PI;

use nalgebra::Vector6;
use pixels::{Rect, Size, stats};

use super::patches::{FILTER_WIDTHS, Patch, Plane, Sample};
use crate::least_squares;
use crate::patch::interior;
use crate::smoothing::Smoothing;

/// The noise is measured under a filter of at least this sigma, in pixels. Under a narrower one,
/// interpolation has moved less of it into the sum than `noise_correlation` says.
const MIN_FILTER_SIGMA_PIXELS: f64 = 1.5;
/// The filtered sky is read at steps of this many sigma. Closer points add little.
const STEP_SIGMA: f64 = 1.4;
/// A point this many times the scatter over the sky lies on a source.
const SOURCE_SIGMA: f64 = 4.0;
/// So do the points within this many steps of it.
const SOURCE_REACH_STEPS: usize = 2;
/// A point of over this many times the median variance lies where few frames have data.
const MAX_VARIANCE_OVER_MEDIAN: f64 = 2.0;
/// A patch needs this many independent samples, since its background takes up six.
const MIN_SAMPLES_IN_PATCH: f64 = 16.0;
const BACKGROUND_TERMS: f64 = 6.0;
/// With fewer in all, the scatter is uncertain by over 10%.
const MIN_SAMPLES: f64 = 50.0;

/// The points of each patch that lie on empty, well covered sky.
pub(super) struct EmptySky<'a> {
    /// Of the filter under which they were chosen, in pixels.
    sigma: f64,
    step: usize,
    correlation: f64,
    patches: Vec<Points<'a>>,
}

struct Points<'a> {
    patch: &'a Patch,
    /// The part of the patch that the lattice covers.
    inside: Rect,
    lattice: Size,
    /// The smoothed variance of the stack at each point of the lattice.
    variances: Vec<f32>,
    /// The indices of the empty points.
    empty: Vec<usize>,
}

impl<'a> EmptySky<'a> {
    /// `correlation` is the stack's [`Levels::noise_correlation`](crate::Levels). None if there is
    /// too little sky.
    pub fn find(sample: &'a Sample, correlation: f64) -> Option<Self> {
        let (sigma, widest) =
            (sample.sigma.max(MIN_FILTER_SIGMA_PIXELS), FILTER_WIDTHS[3] * sample.sigma);
        let (filter, step) = (Smoothing::new(sigma), (STEP_SIGMA * sigma).round() as usize);
        let margin = Smoothing::new(widest.max(sigma)).radius();
        let lattice = |patch: &'a Patch| {
            let inside = interior(patch.size, margin);
            let variances = filter.apply(patch.plane(Plane::Variance), patch.size, inside, step);
            let lattice = Size::new(inside.width.div_ceil(step), inside.height.div_ceil(step));
            let empty =
                (0..variances.len()).filter(|&index| variances[index].is_normal()).collect();
            Points { patch, inside, lattice, variances, empty }
        };
        let mut sky =
            Self { sigma, step, correlation, patches: sample.sky.iter().map(lattice).collect() };
        let limit = MAX_VARIANCE_OVER_MEDIAN * sky.median_variance()?;
        for Points { variances, empty, .. } in &mut sky.patches {
            empty.retain(|&index| f64::from(variances[index]) < limit);
        }
        sky.leave_out_sources(&filter)?;
        let per_point = sky.samples_per_point(sigma);
        sky.patches.retain(|own| own.empty.len() as f64 * per_point >= MIN_SAMPLES_IN_PATCH);
        (sky.samples() >= MIN_SAMPLES).then_some(sky)
    }

    /// The number of independent samples that the points amount to.
    pub fn samples(&self) -> f64 {
        let points: usize = self.patches.iter().map(|own| own.empty.len()).sum();
        points as f64 * self.samples_per_point(self.sigma)
    }

    /// The rms of a `plane` under a filter of this `sigma`.
    pub fn rms(&self, plane: Plane, sigma: f64) -> Option<f64> {
        self.scatter(&self.patches, plane, sigma, |_| 1.0)
    }

    /// The rms of the stack under such a filter, where its variance is the median one.
    pub fn typical_rms(&self, sigma: f64) -> Option<f64> {
        let typical = self.median_variance()?;
        self.scatter(&self.patches, Plane::Image, sigma, |variance| (variance / typical).sqrt())
    }

    /// The rms of a filtered `plane`, over that which the stack's variance predicts.
    pub fn noise_ratio(&self, plane: Plane) -> Option<f64> {
        self.noise_ratio_in(&self.patches, plane)
    }

    /// The third of the patches in which the stack's noise is least.
    pub fn quietest(mut self) -> Self {
        let noise = |own: &Points<'_>| self.noise_ratio_in(std::slice::from_ref(own), Plane::Image);
        let noises =
            Vec::from_iter(self.patches.iter().map(|own| noise(own).unwrap_or(f64::INFINITY)));
        let (limit, mut noises) =
            (stats::quantile(&mut noises.clone(), 1.0 / 3.0), noises.into_iter());
        self.patches.retain(|_| noises.next() <= limit);
        self
    }

    fn median_variance(&self) -> Option<f64> {
        let all = self.patches.iter().flat_map(|own| own.empty.iter().map(|&i| own.variances[i]));
        stats::median(&mut Vec::from_iter(all))
    }

    fn noise_ratio_in(&self, patches: &[Points<'_>], plane: Plane) -> Option<f64> {
        let gain = self.correlation * Smoothing::new(self.sigma).noise_gain();
        self.scatter(patches, plane, self.sigma, |variance| gain * variance.sqrt())
    }

    /// Bright sources would pull a fit up, so the faint ones take a second round. Until the
    /// bright ones are gone, the median serves for the sky.
    fn leave_out_sources(&mut self, filter: &Smoothing) -> Option<()> {
        let smooth = |own: &Points<'_>| {
            filter.apply(own.patch.plane(Plane::Image), own.patch.size, own.inside, self.step)
        };
        let images = Vec::from_iter(self.patches.iter().map(smooth));
        for is_fitted in [false, true] {
            let level = |(own, image): (&Points<'_>, &Vec<f32>)| own.levelled(image, is_fitted);
            let levelled = Vec::from_iter(self.patches.iter().zip(&images).map(level));
            let sizes = self
                .patches
                .iter()
                .zip(&levelled)
                .flat_map(|(own, values)| own.empty.iter().map(|&i| values[i].abs()));
            let scatter = stats::SIGMA_PER_MAD * stats::finite_median(sizes)?;
            for (own, values) in self.patches.iter_mut().zip(levelled) {
                own.leave_out_around(|index| values[index] > SOURCE_SIGMA * scatter);
            }
        }
        Some(())
    }

    /// The robust rms of a filtered `plane` about the background of each of `patches`, in the
    /// `unit` that each point's variance gives.
    fn scatter(
        &self,
        patches: &[Points<'_>],
        plane: Plane,
        sigma: f64,
        unit: impl Fn(f64) -> f64,
    ) -> Option<f64> {
        let (filter, mut residuals) = (Smoothing::new(sigma), Vec::new());
        for own in patches {
            let smooth =
                filter.apply(own.patch.plane(plane), own.patch.size, own.inside, self.step);
            let levelled = own.levelled(&smooth, true);
            let samples = own.empty.len() as f64 * self.samples_per_point(sigma);
            let left_by_fit = (1.0 - BACKGROUND_TERMS / samples).sqrt();
            let scaled = own
                .empty
                .iter()
                .map(|&i| levelled[i] / (left_by_fit * unit(own.variances[i].into())));
            residuals.extend(scaled.filter(|residual| residual.is_finite()));
        }
        stats::huber_rms(&residuals)
    }

    /// Filtered white noise has one independent sample in 4πσ².
    fn samples_per_point(&self, sigma: f64) -> f64 {
        ((self.step * self.step) as f64 / (4.0 * PI * sigma * sigma)).min(1.0)
    }
}

impl Points<'_> {
    /// `values` on the lattice, less the quadratic through the empty ones, or else their median.
    fn levelled(&self, values: &[f32], is_fitted: bool) -> Vec<f64> {
        let basis = |index: usize| {
            let (x, y) = ((index % self.lattice.width) as f64, (index / self.lattice.width) as f64);
            Vector6::new(1.0, x, y, x * x, x * y, y * y)
        };
        let known = || self.empty.iter().filter(|&&index| values[index].is_finite());
        let terms = match is_fitted {
            true => least_squares::ridge(known().map(|&i| (basis(i), values[i].into(), 1.0)), 0.0),
            false => stats::median(&mut Vec::from_iter(known().map(|&i| values[i])))
                .map(|level| Vector6::x() * level),
        };
        let terms = terms.unwrap_or(Vector6::repeat(f64::NAN));
        let levelled = values.iter().enumerate().map(|(i, &v)| f64::from(v) - terms.dot(&basis(i)));
        levelled.collect()
    }

    fn leave_out_around(&mut self, is_source: impl Fn(usize) -> bool) {
        let (lattice, mut is_clear) = (self.lattice, vec![true; self.lattice.area()]);
        for index in (0..lattice.area()).filter(|&index| is_source(index)) {
            let point = Rect::new(index % lattice.width, index / lattice.width, 1, 1);
            let around = point.grown(SOURCE_REACH_STEPS, lattice);
            around.rows().for_each(|y| is_clear[y * lattice.width..][around.columns()].fill(false));
        }
        self.empty.retain(|&index| is_clear[index]);
    }
}
