//! The source's continuous profile in each frame, as a sum of Gaussians.

use ndarray::Zip;
use pixels::FWHM_PER_SIGMA;

use crate::per_frame::PerFrame;
use crate::{Options, PsfShape};

/// Conclusion 6: the wings' width and peak, in units of the core's.
const WING_WIDTH: f64 = 2.45;
const WING_PEAK: f64 = 0.1;

/// One component of the profile.
pub struct Gaussian {
    /// Its part of the total flux.
    pub share: f64,
    /// Its width in each frame, in pixels.
    pub sigma: PerFrame,
}

/// The profiles of unit flux that the source has in the frames.
pub struct Profiles {
    /// The narrowest comes first.
    pub components: Vec<Gaussian>,
}

impl Profiles {
    /// The source of `options`, seen through PSFs of width `seeing`.
    pub fn new(seeing: &PerFrame, options: &Options) -> Self {
        let source = options.source_fwhm / FWHM_PER_SIGMA;
        let component = |share, width: f64| Gaussian {
            share,
            sigma: seeing.mapv(|sigma| (width * sigma).hypot(source)),
        };
        let components = match options.psf {
            PsfShape::Gaussian => vec![component(1.0, 1.0)],
            PsfShape::TwoGaussian => {
                let wings = WING_PEAK * WING_WIDTH.powi(2);
                let total = 1.0 + wings;
                vec![component(1.0 / total, 1.0), component(wings / total, WING_WIDTH)]
            }
        };
        Self { components }
    }

    /// The width of each frame's core, in pixels.
    pub fn core_sigma(&self) -> &PerFrame {
        &self.components[0].sigma
    }

    /// The least and greatest width of any component in any frame, in pixels.
    pub fn sigma_range(&self) -> (f64, f64) {
        let all = self.components.iter().flat_map(|component| &component.sigma);
        all.fold((f64::INFINITY, 0.0), |(low, high), &sigma| (low.min(sigma), high.max(sigma)))
    }

    /// Equation 11: the part of the flux within `radius` pixels in each frame, once `blur`
    /// px² is added to the variance of its profile.
    pub fn enclosed(&self, radius: f64, blur: f64) -> PerFrame {
        self.sum(|variance| -(-radius * radius / (2.0 * (variance + blur))).exp_m1())
    }

    /// How far each frame's profile lies above half its peak, at a radius of `fwhm` / 2.
    ///
    /// A stack has that FWHM exactly when its weighted sum of these is zero.
    pub fn excess_at(&self, fwhm: f64) -> PerFrame {
        self.sum(|variance| ((-fwhm * fwhm / (8.0 * variance)).exp() - 0.5) / variance)
    }

    /// FWHM in pixels of the stack's continuous profile, equation 1.
    pub fn fwhm(&self, u: &PerFrame) -> f64 {
        // The excess is convex in FWHM², so Newton's steps rise to its root and never pass it.
        let mut fwhm = FWHM_PER_SIGMA * self.sigma_range().0;
        loop {
            let step = u.dot(&self.excess_at(fwhm)) / self.excess_decline(u, fwhm);
            let is_significant = step > 1e-13 * fwhm * fwhm;
            if !is_significant {
                return fwhm;
            }
            fwhm = (fwhm * fwhm + step).sqrt();
        }
    }

    /// ∂FWHM/∂u, for the stack whose FWHM is `fwhm`.
    pub fn fwhm_gradient(&self, u: &PerFrame, fwhm: f64) -> PerFrame {
        self.excess_at(fwhm) / (2.0 * fwhm * self.excess_decline(u, fwhm))
    }

    /// −∂(the stack's excess)/∂(FWHM²).
    fn excess_decline(&self, u: &PerFrame, fwhm: f64) -> f64 {
        let decline =
            |variance: f64| (-fwhm * fwhm / (8.0 * variance)).exp() / (8.0 * variance * variance);
        u.dot(&self.sum(decline))
    }

    /// Sums a function of σ² over each frame's components, by their shares of the flux.
    fn sum(&self, of_variance: impl Fn(f64) -> f64) -> PerFrame {
        let mut total = PerFrame::zeros(self.core_sigma().len());
        for Gaussian { share, sigma } in &self.components {
            Zip::from(&mut total)
                .and(sigma)
                .for_each(|total, sigma| *total += share * of_variance(sigma * sigma));
        }
        total
    }
}
