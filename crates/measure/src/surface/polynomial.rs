//! A polynomial over an image, of the lowest degree that its readings call for.

use nalgebra::{DMatrix, DVector};
use pixels::{Size, stats};

use super::reading::Reading;

/// Each term needs this many readings.
const READINGS_PER_TERM: usize = 3;
/// The fall in χ² that any polynomial must earn, and each of its terms besides. Chance gives about
/// 1 for each term.
const LEAST_GAIN: f64 = 10.0;
const GAIN_PER_TERM: f64 = 3.0;
/// The rms of a term before it is measured. It holds those that the readings' places leave free.
const PRIOR_RMS: f64 = 0.5;
/// A reading this many sigma from the fit has half its weight.
const HALF_WEIGHT_SIGMA: f64 = 3.0;
/// The polynomial may pass its values at the readings by this share of their range.
const MAX_OVERSHOOT_SHARE: f64 = 0.5;

/// A sum of products of Legendre polynomials, and a multiple of a guide. With no terms it is 0
/// everywhere.
pub(crate) struct Polynomial<G> {
    /// A surface whose shape the readings may share, such as a step that no polynomial can follow.
    guide: G,
    size: Size,
    terms: DVector<f64>,
    covariance: DMatrix<f64>,
    range: [f64; 2],
    /// The rms by which the readings miss it, beyond their errors. It is 0 unless that is certain.
    pub scatter: f64,
}

impl<G: Fn([f64; 2]) -> f64> Polynomial<G> {
    /// Fits the `readings` of an image of this `size`, up to a `degree`. Outliers count little.
    pub fn fit(readings: &[Reading], size: Size, degree: usize, guide: G) -> Self {
        const ROUNDS: usize = 4;
        let counts =
            [1].into_iter().chain((0..=degree).map(|degree| 1 + (degree + 1) * (degree + 2) / 2));
        let counts = Vec::from_iter(counts.filter(|n| n * READINGS_PER_TERM <= readings.len()));
        let mut fit = Self::zero(size, guide);
        let Some(&most) = counts.last() else { return fit };
        let bases = Vec::from_iter(readings.iter().map(|own| fit.basis(own.place, most)));
        let values = Vec::from_iter(readings.iter().map(|own| own.value));
        let middle = stats::median(&mut values.clone()).unwrap_or_default();
        let mut fitted = vec![middle; readings.len()];
        for round in 0..=ROUNDS {
            let misses = Vec::from_iter(values.iter().zip(&fitted).map(|(own, fit)| own - fit));
            fit.scatter = scatter(readings, &misses);
            let mut normal = DMatrix::identity(most, most) / PRIOR_RMS.powi(2);
            let mut projected = DVector::zeros(most);
            for ((own, miss), basis) in readings.iter().zip(misses).zip(&bases) {
                let variance = own.error.powi(2) + fit.scatter.powi(2);
                let weight = (variance + (miss / HALF_WEIGHT_SIGMA).powi(2)).recip();
                normal.syger(weight, basis, basis, 1.0);
                projected.axpy(weight * own.value, basis, 1.0);
            }
            // Until the last round all terms are free, so that no real variation counts as scatter.
            let choices = if round < ROUNDS { &[][..] } else { &counts };
            let Some(solved) = solve(normal, &projected, choices) else {
                return Self::zero(size, fit.guide);
            };
            (fit.terms, fit.covariance) = solved;
            let value = |basis: &DVector<f64>| basis.rows(0, fit.terms.len()).dot(&fit.terms);
            fitted = bases.iter().map(value).collect();
        }
        let [low, high] =
            [f64::min, f64::max].map(|pick| fitted.iter().copied().fold(fitted[0], pick));
        let overshoot = MAX_OVERSHOOT_SHARE * (high - low);
        Self { range: [low - overshoot, high + overshoot], ..fit }
    }

    fn zero(size: Size, guide: G) -> Self {
        let (terms, covariance) = (DVector::zeros(0), DMatrix::zeros(0, 0));
        Self { guide, size, terms, covariance, range: [0.0; 2], scatter: 0.0 }
    }

    pub fn at(&self, place: [f64; 2]) -> f64 {
        let value = self.basis(place, self.terms.len()).dot(&self.terms);
        value.max(self.range[0]).min(self.range[1])
    }

    /// The standard error of its value at `place`.
    pub fn error_at(&self, place: [f64; 2]) -> f64 {
        let basis = self.basis(place, self.terms.len());
        (&self.covariance * &basis).dot(&basis).max(0.0).sqrt()
    }

    /// The first `count` terms at `place`: the constant, the guide, and the rest in order of degree.
    fn basis(&self, place: [f64; 2], count: usize) -> DVector<f64> {
        let size = self.size;
        let legendre = |at: f64, length: usize, degree: usize| {
            let t = (2.0 * at + 1.0) / length as f64 - 1.0;
            let next = |[last, own]: [f64; 2], n: f64| {
                [own, ((2.0 * n + 1.0) * t * own - n * last) / (n + 1.0)]
            };
            (0..degree).map(|n| n as f64).fold([0.0, 1.0], next)[1]
        };
        let powers = (1..).flat_map(|degree| (0..=degree).map(move |j| (degree - j, j)));
        let term = |(i, j)| legendre(place[0], size.width, i) * legendre(place[1], size.height, j);
        DVector::from_iterator(
            count,
            [1.0]
                .into_iter()
                .chain(std::iter::once_with(|| (self.guide)(place)))
                .chain(powers.map(term))
                .take(count),
        )
    }
}

/// The terms and their covariance. Of several `counts` of terms it takes that which earns the most
/// χ², or none; without a choice it takes all.
fn solve(
    normal: DMatrix<f64>,
    projected: &DVector<f64>,
    counts: &[usize],
) -> Option<(DVector<f64>, DMatrix<f64>)> {
    // The square of each of these is what one more term takes from χ².
    let gains = normal.clone().cholesky()?.l().solve_lower_triangular(projected)?;
    let earned = |count: usize| gains.rows(0, count).norm_squared() - GAIN_PER_TERM * count as f64;
    let best = counts.iter().copied().max_by(|&a, &b| earned(a).total_cmp(&earned(b)));
    let count = best.map_or(gains.len(), |best| if earned(best) > LEAST_GAIN { best } else { 0 });
    let factor = normal.view((0, 0), (count, count)).into_owned().cholesky()?;
    Some((factor.solve(&projected.rows(0, count)), factor.inverse()))
}

/// What must be added to the errors of the more precise half of the `readings` to explain their
/// median miss.
fn scatter(readings: &[Reading], misses: &[f64]) -> f64 {
    /// The error of the sigma from the median of n misses is this over √n.
    const MEDIAN_NOISE: f64 = 1.17;
    let mut pairs = Vec::from_iter(readings.iter().map(|own| own.error).zip(misses));
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs.truncate(pairs.len().div_ceil(2));
    let excess = |slack: f64| {
        let excess = |&(error, miss): &(f64, &f64)| {
            (stats::SIGMA_PER_MAD * miss).powi(2) - (slack * error).powi(2)
        };
        stats::median(&mut Vec::from_iter(pairs.iter().map(excess))).unwrap_or_default()
    };
    let is_certain = excess(1.0 + 3.0 * MEDIAN_NOISE / (pairs.len() as f64).sqrt()) > 0.0;
    if is_certain { excess(1.0).sqrt() } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;
    use rand_pcg::Pcg64Mcg;

    use super::*;

    const SIZE: Size = Size::new(900, 600);

    fn step([x, _]: [f64; 2]) -> f64 {
        f64::from(x > 300.0)
    }

    /// Every tenth is an outlier. The noise is uniform, with an rms of 0.01.
    fn fitted(truth: fn([f64; 2]) -> f64) -> Polynomial<impl Fn([f64; 2]) -> f64> {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let reading = |k: usize| {
            let place = [rng.random_range(0.0..900.0), rng.random_range(0.0..600.0)];
            let miss = if k.is_multiple_of(10) { 0.3 } else { rng.random_range(-0.0173..0.0173) };
            Reading { place, value: truth(place) + miss, error: 0.01 }
        };
        Polynomial::fit(&Vec::from_iter((0..300).map(reading)), SIZE, 5, step)
    }

    #[test]
    fn noise_and_outliers_make_no_surface() {
        assert_eq!(fitted(|_| 0.0).at([100.0, 500.0]), 0.0);
    }

    #[test]
    fn a_step_of_the_guide_is_followed() {
        let fit = fitted(|place| 0.1 * step(place));
        assert!(fit.at([299.0, 50.0]).abs() < 0.004 && (fit.at([301.0, 50.0]) - 0.1).abs() < 0.004);
    }

    #[test]
    fn a_bowl_is_followed_into_the_corners() {
        let bowl = |[x, y]: [f64; 2]| ((x - 400.0).powi(2) + (y - 300.0).powi(2)) * 1e-6;
        let fit = fitted(bowl);
        for place in [[0.0, 0.0], [899.0, 599.0], [400.0, 300.0]] {
            assert!((fit.at(place) - bowl(place)).abs() < 0.007);
            assert!((0.0005..0.004).contains(&fit.error_at(place)));
        }
    }
}
