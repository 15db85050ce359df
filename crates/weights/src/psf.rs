//! The source's continuous profile in each frame, as a sum of Gaussians.

use std::f64::consts::PI;

use ndarray::Zip;
use pixels::FWHM_PER_SIGMA;

use crate::per_frame::PerFrame;
use crate::{Options, PsfShape};

/// σ of the wings over σ of the core, in the two-Gaussian PSF of the paper's conclusion 6.
const WING_SIGMA_RATIO: f64 = 2.45;
/// Peak of the wings over peak of the core, in the same PSF.
const WING_PEAK_RATIO: f64 = 0.1;

/// About how many pixels' noise a matched filter takes in with a star of width `sigma`: 4πσ², and
/// one more so that the sharpest star still has a pixel.
pub fn noise_area(sigma: f64) -> f64 {
    4.0 * PI * sigma * sigma + 1.0
}

/// One component of the profile.
pub struct Gaussian {
    /// Its fraction of the total flux.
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
                let wings = WING_PEAK_RATIO * WING_SIGMA_RATIO.powi(2);
                let total = 1.0 + wings;
                vec![component(1.0 / total, 1.0), component(wings / total, WING_SIGMA_RATIO)]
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

    /// Equation 11: the fraction of the flux within `radius` pixels in each frame, which for one
    /// Gaussian is 1 − exp(−r² / 2(σ² + `blur`)). `blur` is in px².
    pub fn enclosed(&self, radius: f64, blur: f64) -> PerFrame {
        self.sum(|variance| -(-radius * radius / (2.0 * (variance + blur))).exp_m1())
    }

    /// 2π (P(`fwhm`/2) − P(0)/2) for each frame's profile P(r): positive if the frame is wider.
    ///
    /// A stack has that FWHM exactly when Σ u · excess = 0.
    pub fn half_max_excess(&self, fwhm: f64) -> PerFrame {
        self.sum(|variance| ((-fwhm * fwhm / (8.0 * variance)).exp() - 0.5) / variance)
    }

    /// FWHM in pixels of the stack's continuous profile, equation 1.
    pub fn fwhm(&self, u: &PerFrame) -> f64 {
        // Newton's method in FWHM², from the narrowest component. The excess is convex and falling
        // there, so the steps rise to its root and never overshoot.
        let mut fwhm = FWHM_PER_SIGMA * self.sigma_range().0;
        loop {
            let step = u.dot(&self.half_max_excess(fwhm)) / self.excess_decline(u, fwhm);
            let is_significant = step > 1e-13 * fwhm * fwhm;
            if !is_significant {
                return fwhm;
            }
            fwhm = (fwhm * fwhm + step).sqrt();
        }
    }

    /// ∂FWHM/∂u, for the stack whose FWHM is `fwhm`.
    pub fn fwhm_gradient(&self, u: &PerFrame, fwhm: f64) -> PerFrame {
        self.half_max_excess(fwhm) / (2.0 * fwhm * self.excess_decline(u, fwhm))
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
