//! How much Appendix A clips.

use statrs::function::factorial::ln_binomial;

/// K of equation A1: the fewest rays on one pixel that happen on at most `spoilt` pixels of the
/// stack, when each of `frames` frames has `struck` of its `pixels` hit.
///
/// It is `frames` if even that many coincide more often.
pub fn coincident_rays(pixels: usize, frames: usize, struck: f64, spoilt: f64) -> usize {
    let (n, pixels) = (frames as u64, pixels as f64);
    let ln_expected = |k: u64| pixels.ln() + ln_binomial(n, k) + k as f64 * (struck / pixels).ln();
    (1..n).find(|&k| ln_expected(k) <= spoilt.ln()).unwrap_or(n) as usize
}

/// The share of the weight to cut from each tail of a pixel's samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clipping {
    /// K: f is the sum of the K largest weights among the frames present (equation A2).
    pub(crate) heaviest: usize,
    /// A lower bound on f.
    pub(crate) least_fraction: f64,
    /// γ: each weight u is replaced by u^γ.
    pub(crate) exponent: f64,
}

impl Clipping {
    /// The weighted median.
    pub const MEDIAN: Self = Self::fraction(0.5);

    /// A given f, from 0 (the weighted mean) to ½ (the weighted median).
    pub const fn fraction(f: f64) -> Self {
        Self { heaviest: 0, least_fraction: f, exponent: 1.0 }
    }

    /// The f that removes `k` rays even from the heaviest frames. Where it would pass ½, the
    /// weights are narrowed to u^γ with the largest γ that fits.
    ///
    /// Equal weights do not fit either if `k` is over half the frames. The result is then
    /// their median.
    pub fn against_rays(k: usize, weights: &[f64]) -> Self {
        let with = |exponent| Self { heaviest: k, least_fraction: 0.0, exponent };
        // f must stay just under ½: at exactly ½ the median would lie half way to a ray.
        let fits = |exponent| with(exponent).heaviest_share(weights) <= 0.4999;
        if fits(1.0) {
            return with(1.0);
        }
        // Bisection on [0, 1]; 30 steps fix γ to 10⁻⁹.
        let (mut fitting, mut too_wide) = (0.0, 1.0);
        for _ in 0..30 {
            let middle = (fitting + too_wide) / 2.0;
            *(if fits(middle) { &mut fitting } else { &mut too_wide }) = middle;
        }
        with(fitting)
    }

    /// The same against as many rays, for other `weights`.
    pub(crate) fn fitted_to(self, weights: &[f64]) -> Self {
        Self { exponent: Self::against_rays(self.heaviest, weights).exponent, ..self }
    }

    /// γ, the power to which the weights are raised.
    pub fn exponent(&self) -> f64 {
        self.exponent
    }

    /// f at a pixel where all frames have data.
    pub fn fraction_for(&self, weights: &[f64]) -> f64 {
        self.heaviest_share(weights).max(self.least_fraction).min(0.5)
    }

    /// The weights u^γ, normalised to sum to 1.
    pub(crate) fn narrowed(&self, weights: &[f64]) -> Vec<f64> {
        let total: f64 = weights.iter().map(|u| u.powf(self.exponent)).sum();
        weights.iter().map(|u| u.powf(self.exponent) / total).collect()
    }

    fn heaviest_share(&self, weights: &[f64]) -> f64 {
        let mut narrowed = self.narrowed(weights);
        narrowed.sort_by(|a, b| b.total_cmp(a));
        narrowed.iter().take(self.heaviest).sum()
    }
}
