//! §4.3: the weighted least-squares fit of the PSF to a group of objects.

use nalgebra::{DMatrix, DVector};

use super::planes::{Object, Pixel, Planes, distance};
use super::psf::Psf;
use super::source::flags;

/// The least separation of two sources, in observed FWHM. A closer pair could mimic any star that
/// is a little more elongated than the PSF.
pub(super) const MIN_SEPARATION_FWHM: f64 = 0.85;
/// Gauss-Newton steps, at most. A member that is still moving then is flagged `UNSETTLED`.
const MAX_STEPS: usize = 25;
/// The fit has converged when each step is under this fraction of its parameter's error, and so is
/// lost in the noise.
const CONVERGED_STEP_SIGMA: f64 = 0.03;

/// The pixels around a group, with the group's own model added back to the residual.
pub(super) struct FitRegion<'a> {
    planes: &'a Planes,
    psf: &'a Psf,
    samples: Vec<Sample>,
}

struct Sample {
    position: [f64; 2],
    light: f64,
    variance: f64,
}

/// The normal equations for the flux, x and y of each member.
struct NormalEquations {
    matrix: DMatrix<f64>,
    target: DVector<f64>,
}

impl<'a> FitRegion<'a> {
    /// The usable pixels within `radius` of any of `members`, or of its saturated core.
    pub fn new(planes: &'a Planes, psf: &'a Psf, members: &[Object], radius: f64) -> Self {
        let mut pixels: Vec<(Pixel, f64)> = Vec::new();
        for member in members {
            let disc = planes.disc(member.centre, radius + member.saturated_radius);
            pixels.extend(disc.filter(Pixel::is_usable).map(|pixel| (pixel, member.sky)));
        }
        pixels.sort_by_key(|(pixel, _)| pixel.index);
        pixels.dedup_by_key(|(pixel, _)| pixel.index);
        let sample = |(pixel, sky): (Pixel, f64)| Sample {
            position: pixel.position,
            light: pixel.residual - sky + light(psf, members, pixel.position),
            variance: pixel.variance,
        };
        let samples = pixels.into_iter().map(sample).collect();
        Self { planes, psf, samples }
    }

    pub fn area(&self) -> usize {
        self.samples.len()
    }

    pub fn chi2(&self, members: &[Object]) -> f64 {
        let term = |sample: &Sample| {
            (sample.light - light(self.psf, members, sample.position)).powi(2) / sample.variance
        };
        self.samples.iter().map(term).sum()
    }

    /// Fits the fluxes and centres of `members`, which are unchanged if they have already
    /// converged.
    ///
    /// One whose flux turns negative, or that comes too close to a brighter one, gets zero flux,
    /// and the rest are fitted again.
    pub fn fit(&self, members: &mut [Object]) {
        let mut places: Vec<usize> = (0..members.len()).collect();
        let mut remaining = members.to_vec();
        while let Some(dropped) = self.gauss_newton(&mut remaining) {
            members[places.remove(dropped)].flux = 0.0;
            remaining.remove(dropped);
        }
        places.into_iter().zip(remaining).for_each(|(place, fitted)| members[place] = fitted);
    }

    /// Takes Gauss-Newton steps, and returns early with the index of any member that must be
    /// dropped.
    fn gauss_newton(&self, members: &mut [Object]) -> Option<usize> {
        let fwhm = self.psf.observed_fwhm();
        // Step limits for each axis, in pixels. A reversal halves the limit, which damps
        // oscillation.
        let mut limits = vec![[0.2 * fwhm; 2]; members.len()];
        let mut previous = vec![[0.0; 2]; members.len()];
        members.iter_mut().for_each(|member| member.flags |= flags::UNSETTLED);
        for _ in 0..MAX_STEPS {
            let NormalEquations { matrix, target } = self.equations(members);
            let covariance = matrix.cholesky()?.inverse();
            let step = &covariance * target;
            if !step.iter().all(|change| change.is_finite()) {
                return None;
            }
            let mut moved = members.to_vec();
            for (k, (member, moved)) in members.iter_mut().zip(&mut moved).enumerate() {
                member.errors = [0, 1, 2].map(|i| covariance[(3 * k + i, 3 * k + i)].sqrt());
                moved.flux += step[3 * k];
                for axis in 0..2 {
                    let (wanted, limit) = (step[3 * k + 1 + axis], &mut limits[k][axis]);
                    if wanted * previous[k][axis] < 0.0 {
                        *limit = limit.min(previous[k][axis].abs()) / 2.0;
                    }
                    previous[k][axis] = wanted.clamp(-*limit, *limit);
                    moved.centre[axis] += previous[k][axis];
                }
                // A centre over a FWHM from its peak is sliding onto another source, so freeze it.
                let is_astray =
                    distance(moved.centre, member.origin) > fwhm + member.saturated_radius;
                if is_astray {
                    (moved.centre, limits[k]) = (member.centre, [0.0; 2]);
                }
                let is_settled = limits[k] != [0.0; 2] && is_negligible(member, moved);
                member.flags &= !flags::UNSETTLED;
                member.flags |= if is_settled { 0 } else { flags::UNSETTLED };
            }
            if members.iter().zip(&moved).all(|(member, moved)| is_negligible(member, moved)) {
                return None;
            }
            if let Some(dropped) = member_to_drop(&moved, MIN_SEPARATION_FWHM * fwhm) {
                return Some(dropped);
            }
            for (member, moved) in members.iter_mut().zip(moved) {
                (member.centre, member.flux) = (moved.centre, moved.flux);
            }
        }
        None
    }

    fn equations(&self, members: &[Object]) -> NormalEquations {
        let count = 3 * members.len();
        let (mut matrix, mut target) = (DMatrix::zeros(count, count), DVector::zeros(count));
        let faint = 1e-6 * self.psf.peak();
        let mut terms: Vec<(usize, f64)> = Vec::with_capacity(count);
        for &Sample { position: [x, y], light, variance } in &self.samples {
            let mut model = 0.0;
            terms.clear();
            for (k, &Object { centre, flux, .. }) in members.iter().enumerate() {
                let [value, by_x, by_y] = self.psf.with_gradient([x - centre[0], y - centre[1]]);
                model += flux * value;
                if value.abs() > faint {
                    terms.extend((3 * k..).zip([value, flux * by_x, flux * by_y]));
                }
            }
            let weight = 1.0 / self.planes.expected_variance(variance, light, model);
            for (i, &(column, term)) in terms.iter().enumerate() {
                target[column] += weight * term * (light - model);
                for &(row, other) in &terms[i..] {
                    matrix[(row, column)] += weight * term * other;
                }
            }
        }
        // Ridge terms keep the matrix positive definite: a prior of σ = 1 FWHM on each step of a
        // centre, and a tiny one on each flux.
        for index in 0..count {
            let diagonal: &mut f64 = &mut matrix[(index, index)];
            *diagonal += if index % 3 == 0 {
                1e-9 * *diagonal + 1e-100
            } else {
                self.psf.observed_fwhm().powi(-2)
            };
        }
        NormalEquations { matrix, target }
    }
}

fn light(psf: &Psf, members: &[Object], position: [f64; 2]) -> f64 {
    members.iter().map(|member| member.light(psf, position)).sum()
}

/// The faintest member that has no positive flux, or is within `closest` pixels of another.
fn member_to_drop(members: &[Object], closest: f64) -> Option<usize> {
    let is_lost = |&k: &usize| {
        let near = members.iter().filter(|m| distance(m.centre, members[k].centre) < closest);
        members[k].flux <= 0.0 || near.count() > 1
    };
    (0..members.len()).filter(is_lost).min_by(|&a, &b| members[a].flux.total_cmp(&members[b].flux))
}

fn is_negligible(from: &Object, to: &Object) -> bool {
    (to.flux - from.flux).abs() <= (CONVERGED_STEP_SIGMA * from.errors[0]).max(1e-5 * from.flux)
        && distance(to.centre, from.centre) <= (CONVERGED_STEP_SIGMA * from.errors[1]).max(2e-4)
}
