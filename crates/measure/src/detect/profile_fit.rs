//! §4.3: the weighted least-squares fit of the PSF to a group of objects.

use nalgebra::{DMatrix, DVector};

use super::photon_noise::Photons;
use super::planes::{Object, Planes, distance, squared_norm};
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
/// Forced fluxes are averaged by the thousand, and a step that all lack would show.
const CONVERGED_FORCED_STEP_SIGMA: f64 = 1e-3;
/// Where a star has under this share of its peak, a pixel says too little of it to be worth a term
/// in the normal equations. Its light still counts there.
const FAINT_SHARE_OF_PEAK: f64 = 2e-3;

/// The pixels around a group, with the group's own model added back to the residual.
pub(super) struct FitRegion<'a> {
    psf: &'a Psf,
    photons: Photons,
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
    /// The usable pixels within the `radius` of any of `members`, or of its saturated core.
    pub fn new(
        planes: &Planes,
        psf: &'a Psf,
        members: &[Object],
        radius: impl Fn(&Object) -> f64,
    ) -> Self {
        let radii = Vec::from_iter(members.iter().map(|own| radius(own) + own.saturated_radius));
        let mut samples = Vec::with_capacity(64 * members.len());
        for (k, member) in members.iter().enumerate() {
            let is_taken = |[x, y]: [f64; 2]| {
                let holds = |(own, radius): (&Object, &f64)| {
                    squared_norm([x - own.centre[0], y - own.centre[1]]) <= radius * radius
                };
                members[..k].iter().zip(&radii).any(holds)
            };
            let pixels = planes.disc(member.centre, radii[k]);
            samples.extend(pixels.filter(|own| own.is_usable() && !is_taken(own.position)).map(
                |own| Sample {
                    position: own.position,
                    light: own.residual - member.sky + light(psf, members, own.position),
                    variance: own.variance,
                },
            ));
        }
        Self { psf, photons: planes.photons.at(members[0].centre), samples }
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
    /// and the rest are fitted again. That never befalls a forced one.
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
        // Step limits for each axis, in pixels. A reversal halves the limit, which damps
        // oscillation.
        let mut limits = Vec::from_iter(members.iter().map(|own| [0.2 * own.psf.fwhm; 2]));
        let (mut previous, mut moved) = (vec![[0.0; 2]; members.len()], members.to_vec());
        members.iter_mut().for_each(|member| member.flags |= flags::UNSETTLED);
        for count in 1..=MAX_STEPS {
            if members.is_empty() {
                break;
            }
            let NormalEquations { matrix, target } = self.equations(members);
            // The errors with all else known, which are the least, serve until the fit is done.
            let least_errors = matrix.diagonal().map(|own| own.sqrt().recip());
            let factor = matrix.cholesky()?;
            let step = factor.solve(&target);
            if !step.iter().all(|change| change.is_finite()) {
                return None;
            }
            let mut has_converged = true;
            for (k, (member, moved)) in members.iter_mut().zip(&mut moved).enumerate() {
                member.errors = [0, 1, 2].map(|i| member.errors[i].max(least_errors[3 * k + i]));
                *moved = Object { flux: member.flux + step[3 * k], ..*member };
                for axis in 0..2 {
                    let (wanted, limit) = (step[3 * k + 1 + axis], &mut limits[k][axis]);
                    if wanted * previous[k][axis] < 0.0 {
                        *limit = limit.min(previous[k][axis].abs()) / 2.0;
                    }
                    previous[k][axis] = wanted.clamp(-*limit, *limit);
                    moved.centre[axis] += previous[k][axis];
                }
                // A centre over a FWHM from its peak is sliding onto another source, so freeze it.
                if distance(moved.centre, member.origin) > member.psf.fwhm + member.saturated_radius
                {
                    (moved.centre, limits[k]) = (member.centre, [0.0; 2]);
                }
                let is_still = is_negligible(member, moved) && (member.flux != 0.0 || count > 1);
                member.flags &= !flags::UNSETTLED;
                member.flags |=
                    if is_still && limits[k] != [0.0; 2] { 0 } else { flags::UNSETTLED };
                has_converged &= is_still;
            }
            if has_converged || count == MAX_STEPS {
                let variances = factor.inverse().diagonal();
                for (k, member) in members.iter_mut().enumerate() {
                    member.errors = [0, 1, 2].map(|i| variances[3 * k + i].sqrt());
                }
                break;
            }
            if let Some(dropped) = member_to_drop(&moved) {
                return Some(dropped);
            }
            for (member, moved) in members.iter_mut().zip(&moved) {
                // A centre has no error until its star has flux.
                member.errors = if member.flux == 0.0 { [0.0; 3] } else { member.errors };
                (member.centre, member.flux) = (moved.centre, moved.flux);
            }
        }
        None
    }

    fn equations(&self, members: &[Object]) -> NormalEquations {
        let count = 3 * members.len();
        let (mut matrix, mut target) = (vec![0.0; count * count], vec![0.0; count]);
        let faint = FAINT_SHARE_OF_PEAK * self.psf.peak();
        let mut terms: Vec<(usize, [f64; 3])> = Vec::with_capacity(members.len());
        for &Sample { position: [x, y], light, variance } in &self.samples {
            let mut model = 0.0;
            terms.clear();
            for (k, Object { centre, flux, psf, is_forced, saturated_radius, .. }) in
                members.iter().enumerate()
            {
                let [value, by_x, by_y] =
                    psf.with_gradient(self.psf, [x - centre[0], y - centre[1]]);
                model += flux * value;
                // A saturated star is known by its wings alone.
                if value.abs() > faint || *saturated_radius > 0.0 {
                    let moves = if *is_forced { 0.0 } else { *flux };
                    terms.push((3 * k, [value, moves * by_x, moves * by_y]));
                }
            }
            let weight = 1.0 / self.photons.expected_variance(variance, light, model);
            for (i, &(first, own)) in terms.iter().enumerate() {
                for (column, term) in (first..).zip(own.map(|term| weight * term)) {
                    target[column] += term * (light - model);
                    for &(row, other) in &terms[i..] {
                        let cells = &mut matrix[column * count + row..][..3];
                        (0..3).for_each(|k| cells[k] += term * other[k]);
                    }
                }
            }
        }
        // Ridge terms keep the matrix positive definite: a prior of σ = 1 FWHM on each step of a
        // centre, and a tiny one on each flux.
        for (index, diagonal) in matrix.iter_mut().step_by(count + 1).enumerate() {
            let is_flux = index % 3 == 0;
            *diagonal += if is_flux {
                1e-9 * *diagonal + 1e-100
            } else {
                members[index / 3].psf.fwhm.powi(-2)
            };
        }
        NormalEquations { matrix: DMatrix::from_vec(count, count, matrix), target: target.into() }
    }
}

fn light(psf: &Psf, members: &[Object], position: [f64; 2]) -> f64 {
    members.iter().map(|member| member.light(psf, position)).sum()
}

/// The faintest member that has no positive flux, or is too close to another.
fn member_to_drop(members: &[Object]) -> Option<usize> {
    let is_lost = |&k: &usize| {
        let Object { centre, flux, psf, is_forced, .. } = &members[k];
        let near =
            members.iter().filter(|m| distance(m.centre, *centre) < MIN_SEPARATION_FWHM * psf.fwhm);
        !is_forced && (*flux <= 0.0 || near.count() > 1)
    };
    (0..members.len()).filter(is_lost).min_by(|&a, &b| members[a].flux.total_cmp(&members[b].flux))
}

fn is_negligible(from: &Object, to: &Object) -> bool {
    let share = if from.is_forced { CONVERGED_FORCED_STEP_SIGMA } else { CONVERGED_STEP_SIGMA };
    (to.flux - from.flux).abs() <= (share * from.errors[0]).max(1e-5 * from.flux.abs())
        && distance(to.centre, from.centre) <= (CONVERGED_STEP_SIGMA * from.errors[1]).max(2e-4)
}
