//! One exposure, as the weighting sees it.

use crate::{Error, Limit};

/// What one exposure records of the sky and of a star that is common to all of them.
///
/// "ADU" is the frame's own unit. It may be of any size, and differ from frame to frame.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// Gaussian width of the PSF before integration over the pixel, in pixels.
    pub sigma: f64,
    /// Total flux of the star, in ADU.
    pub flux: f64,
    /// Sky level in ADU per pixel. It sets only the flat-field error of profile fitting, where a
    /// negative level counts as zero.
    pub sky: f64,
    /// Variance of a pixel of empty sky, read noise included, in ADU².
    pub sky_variance: f64,
    /// Electrons per ADU. Without it the star has no photon noise.
    pub gain: Option<f64>,
}

impl Frame {
    /// A frame with the noise of equation 2. `read_noise` is in electrons.
    pub fn from_detector(sigma: f64, sky: f64, flux: f64, gain: f64, read_noise: f64) -> Self {
        let sky_variance = sky / gain + (read_noise / gain).powi(2);
        Self { sigma, flux, sky, sky_variance, gain: Some(gain) }
    }

    /// A frame whose noise was measured from its pixels.
    pub fn from_measured(
        sigma: f64,
        flux: f64,
        sky_variance: f64,
        sky: f64,
        gain: Option<f64>,
    ) -> Self {
        Self { sigma, flux, sky, sky_variance, gain }
    }

    /// Checks the frame at position `index` of the caller's list.
    pub(crate) fn validate(&self, index: usize, limit: Limit) -> Result<(), Error> {
        let require = |holds: bool, quantity, value, requirement| {
            holds.then_some(()).ok_or(Error::BadFrame { index, quantity, value, requirement })
        };
        let positive = |quantity, value: f64| {
            require(value.is_finite() && value > 0.0, quantity, value, "finite and above zero")
        };
        // The bounds keep products of several such ratios within the range of f64.
        let moderate = |quantity, ratio: f64| {
            require((1e-50..=1e50).contains(&ratio), quantity, ratio, "from 1e-50 to 1e50")
        };

        let sigma = self.sigma;
        require((0.01..=100.0).contains(&sigma), "sigma", sigma, "from 0.01 to 100 pixels")?;
        positive("flux", self.flux)?;
        require(self.sky.is_finite(), "sky", self.sky, "finite")?;
        moderate("sky over flux", (self.sky / self.flux).max(1.0))?;
        if let Some(gain) = self.gain {
            positive("gain", gain)?;
            moderate("flux in electrons", self.flux * gain)?;
        }
        if limit == Limit::ZeroSky {
            return self.gain.map(drop).ok_or(Error::NoGain { index });
        }
        positive("sky variance", self.sky_variance)?;
        moderate("flux over sky noise", self.flux / self.sky_variance.sqrt())
    }
}
