//! The PSF: concentric Gaussians of one ellipticity, as the pixels see them.
//!
//! A stack's PSF is such a sum, and a Moffat profile is close to one. Unlike an image of the PSF it
//! can be moved by part of a pixel however coarse the sampling, and it is blurred by adding widths.

use std::f64::consts::TAU;

use pixels::{FWHM_PER_SIGMA, PIXEL_VARIANCE};

use super::error::{Error, require};

/// The radius at which the profile is cut off, in observed FWHM. A total flux is the light within
/// it.
pub(super) const REACH_FWHM: f64 = 4.0;
/// No PSF is narrower, before integration over the pixel.
pub(super) const MIN_FWHM_PX: f64 = 0.4;
/// Steps of the profile's look-up table, evenly spaced in r². Linear interpolation is then good to
/// 10⁻⁴ of the peak.
const TABLE_STEPS: usize = 2048;

/// A *spread* of 1 turns the profile into the mean of two copies, whose ln widths lie this far to
/// either side of its own. Frames of unlike seeing, and a change of wings, both come close to that.
pub(super) const SPREAD_LN_WIDTH: f64 = 0.3;

/// One Gaussian of a profile.
#[derive(Clone, Copy, Debug)]
pub(super) struct Component {
    pub flux: f64,
    /// Along each axis, in px².
    pub variance: f64,
}

impl Component {
    pub fn at(self, r2: f64) -> f64 {
        self.flux * (-0.5 * r2 / self.variance).exp() / (TAU * self.variance)
    }
}

/// The light that a star of unit flux puts in each pixel.
#[derive(Clone, Debug)]
pub struct Psf {
    components: Vec<Component>,
    /// The ellipticity components (e₁, e₂): r² ∝ (1 + e₁)x² + 2e₂xy + (1 − e₁)y².
    stretch: [f64; 2],
    /// The coefficients of x², xy and y² in r².
    metric: [f64; 3],
    fwhm: f64,
    /// The profile, and what a unit of spread adds to it.
    table: Box<[[f64; 2]; TABLE_STEPS + 1]>,
    /// The greatest absolute value of each, from each step outward.
    envelope: Vec<[f64; 2]>,
    steps_per_r2: f64,
}

impl Psf {
    /// A Gaussian, whose `fwhm` in pixels is that before integration over the pixel.
    pub fn gaussian(fwhm: f64) -> Result<Self, Error> {
        require("the FWHM", Some(fwhm), 0.5..=60.0)?;
        let variance = (fwhm / FWHM_PER_SIGMA).powi(2) + PIXEL_VARIANCE;
        Ok(Self::new(vec![Component { flux: 1.0, variance }], [0.0; 2], fwhm))
    }

    pub(super) fn new(components: Vec<Component>, stretch: [f64; 2], fwhm: f64) -> Self {
        let reach2 = (REACH_FWHM * with_pixel_width(fwhm)).powi(2);
        let copies = [-2.0, 2.0].into_iter().flat_map(|sign: f64| {
            let factor = (sign * SPREAD_LN_WIDTH).exp();
            components
                .iter()
                .map(move |part| Component { variance: part.variance * factor, ..*part })
        });
        let copies = Vec::from_iter(copies);
        let share = flux_within(&components, reach2) / flux_within(&copies, reach2);
        let steps_per_r2 = TABLE_STEPS as f64 / reach2;
        let entry = |step: usize| {
            let [own, spread] =
                [&components, &copies].map(|parts| profile(parts, step as f64 / steps_per_r2));
            [own, share * spread - own]
        };
        let table = Box::new(std::array::from_fn(entry));
        let mut envelope = Vec::from_iter(table.iter().map(|values| values.map(f64::abs)));
        for step in (0..TABLE_STEPS).rev() {
            envelope[step] = [0, 1].map(|k| envelope[step][k].max(envelope[step + 1][k]));
        }
        let [e1, e2] = stretch;
        let metric = [1.0 + e1, 2.0 * e2, 1.0 - e1].map(|m| m / (1.0 - e1 * e1 - e2 * e2).sqrt());
        Self { table, envelope, components, stretch, metric, fwhm, steps_per_r2 }
    }

    /// The profile of `components`, with its FWHM measured and unit flux within its reach.
    pub(super) fn normalised(mut components: Vec<Component>, stretch: [f64; 2]) -> Option<Self> {
        let fwhm = intrinsic_fwhm(&components)?;
        let flux = flux_within(&components, (REACH_FWHM * with_pixel_width(fwhm)).powi(2));
        components.iter_mut().for_each(|part| part.flux /= flux);
        (flux > 0.0).then(|| Self::new(components, stretch, fwhm))
    }

    /// A Gaussian galaxy seen through this PSF, with `ratio` times its FWHM.
    pub(super) fn widened(&self, ratio: f64) -> Self {
        let blurred = |by: f64| -> Vec<Component> {
            let blur = |part: &Component| Component { variance: part.variance + by, ..*part };
            self.components.iter().map(blur).collect()
        };
        let fwhm = ratio * self.fwhm;
        let blur = bisect(fwhm * fwhm, |by| intrinsic_fwhm(&blurred(by)).is_some_and(|w| w < fwhm));
        Self::new(blurred(blur), self.stretch, fwhm)
    }

    /// The FWHM before integration over the pixel, in pixels.
    pub(super) fn fwhm(&self) -> f64 {
        self.fwhm
    }

    /// The FWHM after integration over the pixel, in pixels. The search's lengths are multiples of
    /// it.
    pub(super) fn observed_fwhm(&self) -> f64 {
        with_pixel_width(self.fwhm)
    }

    pub(super) fn reach(&self) -> f64 {
        REACH_FWHM * self.observed_fwhm()
    }

    /// The r² beyond which the profile with this `spread` stays under `level`.
    pub(super) fn r2_above(&self, level: f64, spread: f64) -> f64 {
        let steps = self.envelope.partition_point(|[own, more]| own + spread.abs() * more > level);
        steps as f64 / self.steps_per_r2
    }

    pub(super) fn peak(&self) -> f64 {
        self.table[0][0]
    }

    /// The coefficients of x², xy and y² in r².
    pub(super) fn metric(&self) -> [f64; 3] {
        self.metric
    }

    pub(super) fn stretch(&self) -> [f64; 2] {
        self.stretch
    }

    #[inline]
    pub(super) fn r2(&self, [x, y]: [f64; 2]) -> f64 {
        (self.metric[0] * x + self.metric[1] * y) * x + self.metric[2] * y * y
    }

    /// The profile, and its derivative by r².
    #[inline]
    pub(super) fn radial(&self, r2: f64) -> (f64, f64) {
        self.spread_radial(r2, 0.0)
    }

    /// The same with a `spread`.
    #[inline]
    pub(super) fn spread_radial(&self, r2: f64, spread: f64) -> (f64, f64) {
        let position = r2 * self.steps_per_r2;
        // NaN is beyond the table too.
        let step = if position < TABLE_STEPS as f64 { position as i32 } else { return (0.0, 0.0) };
        let index = step as usize % TABLE_STEPS;
        let at = |[own, more]: [f64; 2]| own + spread * more;
        let value = at(self.table[index]);
        let rise = at(self.table[index + 1]) - value;
        (value + rise * (position - f64::from(step)), rise * self.steps_per_r2)
    }

    #[inline]
    pub(super) fn at(&self, offset: [f64; 2]) -> f64 {
        self.radial(self.r2(offset)).0
    }
}

/// `fwhm` with the pixel's own width added in quadrature.
fn with_pixel_width(fwhm: f64) -> f64 {
    (fwhm * fwhm + FWHM_PER_SIGMA * FWHM_PER_SIGMA * PIXEL_VARIANCE).sqrt()
}

/// The inverse of that. It is 0 for less than a pixel's own width.
pub(super) fn without_pixel_width(observed: f64) -> f64 {
    (observed * observed - with_pixel_width(0.0).powi(2)).max(0.0).sqrt()
}

fn flux_within(components: &[Component], r2: f64) -> f64 {
    components.iter().map(|part| -part.flux * (-0.5 * r2 / part.variance).exp_m1()).sum()
}

fn profile(components: &[Component], r2: f64) -> f64 {
    components.iter().map(|part| part.at(r2)).sum()
}

/// The FWHM before integration over the pixel. None unless the peak is positive and the FWHM is
/// over [`MIN_FWHM_PX`].
fn intrinsic_fwhm(components: &[Component]) -> Option<f64> {
    let half = profile(components, 0.0) / 2.0;
    let widest = components.iter().map(|part| part.variance).fold(0.0, f64::max);
    let r2 = bisect(4.0 * widest, |r2| profile(components, r2) > half);
    Some(without_pixel_width(2.0 * r2.sqrt())).filter(|&fwhm| half > 0.0 && fwhm > MIN_FWHM_PX)
}

/// The point from 0 to `high` at which `is_below` turns false.
fn bisect(mut high: f64, is_below: impl Fn(f64) -> bool) -> f64 {
    let mut low = 0.0;
    for _ in 0..30 {
        let middle = (low + high) / 2.0;
        *(if is_below(middle) { &mut low } else { &mut high }) = middle;
    }
    low
}
