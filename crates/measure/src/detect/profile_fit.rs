//! §4.3: the weighted least-squares fit of the PSF to a group of objects.

use nalgebra::{DMatrix, DVector};
use pixels::simd::vectorised;

use super::photon_noise::Photons;
use super::planes::{Object, Planes, distance, squared_norm};
use super::psf::Psf;
use super::source::flags;

/// The least separation of two sources, in observed FWHM. A closer pair could mimic any star that
/// is a little more elongated than the PSF.
pub(super) const MIN_SEPARATION_FWHM: f64 = 0.85;
/// The most objects in one fit. In a crowded field chains of neighbours have no end, so they are
/// cut at their longest links. Repeating the fits accounts for the overlap between groups.
pub(super) const MAX_MEMBERS: usize = 8;
/// Gauss-Newton steps, at most. A member that is still moving then is flagged `UNSETTLED`.
const MAX_STEPS: usize = 25;
/// Where a star has under this share of its peak, a pixel says too little of it to be worth a term
/// in the normal equations. Its light still counts there.
const FAINT_SHARE_OF_PEAK: f64 = 5e-3;

/// A fit has converged when each step is under this fraction of its parameter's error.
#[derive(Clone, Copy)]
pub(super) struct Tolerance(pub f64);

impl Tolerance {
    /// It leaves no peak in the residual.
    pub const ROUGH: Self = Self(0.8);
    /// It is lost in the noise.
    pub const FINE: Self = Self(0.1);
    /// Forced fluxes are averaged by the thousand, and a step that all lack would show.
    pub const FORCED: Self = Self(0.002);
}

/// The pixels around a group, with the group's own model added back to the residual.
pub(super) struct FitRegion<'a> {
    planes: &'a Planes,
    psf: &'a Psf,
    photons: Photons,
    samples: Vec<Sample>,
}

struct Sample {
    position: [f64; 2],
    light: f64,
    variance: f64,
}

impl Sample {
    fn is_within(&self, radius: f64, of: &Object) -> bool {
        squared_norm([0, 1].map(|axis| self.position[axis] - of.centre[axis])) <= radius * radius
    }
}

/// The normal equations for the flux, x and y of each member.
struct NormalEquations {
    matrix: DMatrix<f64>,
    target: DVector<f64>,
}

impl<'a> FitRegion<'a> {
    /// The usable pixels within the `radius` of any of `members`, or of its saturated core.
    pub fn new(
        planes: &'a Planes,
        psf: &'a Psf,
        members: &[Object],
        radius: impl Fn(&Object) -> f64,
    ) -> Self {
        let radii = Vec::from_iter(members.iter().map(|own| radius(own) + own.saturated_radius));
        let reaches = Vec::from_iter(members.iter().map(|own| planes.reach_of(psf, own)));
        let mut samples = Vec::with_capacity(64 * members.len());
        for (k, member) in members.iter().enumerate() {
            let first = samples.len();
            let mut own = planes.disc(member.centre, radii[k]).usable(|own| Sample {
                position: own.position,
                light: own.residual - member.sky,
                variance: own.variance,
            });
            let apart = |other: &Object| distance(other.centre, member.centre) - radii[k];
            for (other, &radius) in
                members[..k].iter().zip(&radii).filter(|own| apart(own.0) <= *own.1)
            {
                own.retain(|sample| !sample.is_within(radius, other));
            }
            samples.append(&mut own);
            for (other, &reach) in members.iter().zip(&reaches).filter(|own| apart(own.0) <= *own.1)
            {
                for sample in &mut samples[first..] {
                    sample.light += if sample.is_within(reach, other) {
                        other.light(psf, sample.position)
                    } else {
                        0.0
                    };
                }
            }
        }
        Self { planes, psf, photons: planes.photons.at(members[0].centre), samples }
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
    pub fn fit(&self, members: &mut [Object], tolerance: Tolerance) {
        let mut places: Vec<usize> = (0..members.len()).collect();
        let mut remaining = members.to_vec();
        while let Err(dropped) = self.fit_all(&mut remaining, tolerance) {
            members[places.remove(dropped)].flux = 0.0;
            remaining.remove(dropped);
        }
        places.into_iter().zip(remaining).for_each(|(place, fitted)| members[place] = fitted);
    }

    /// Takes Gauss-Newton steps, and returns early with the index of any member that must be
    /// dropped.
    pub fn fit_all(&self, members: &mut [Object], tolerance: Tolerance) -> Result<(), usize> {
        let (mut pairs, is_new) = (Vec::new(), members.iter().any(|own| own.flux == 0.0));
        // Step limits for each axis, in pixels. A reversal halves the limit, which damps
        // oscillation.
        let mut limits = Vec::from_iter(members.iter().map(|own| [0.2 * own.psf.fwhm; 2]));
        let (mut previous, mut moved) = (vec![[0.0; 2]; members.len()], members.to_vec());
        members.iter_mut().for_each(|member| member.flags |= flags::UNSETTLED);
        for count in 1..=MAX_STEPS {
            if members.is_empty() {
                break;
            }
            // Until the first step a new member has no flux, and so no reach.
            if count == 1 || count == 2 && is_new {
                pairs = self.pairs(members);
            }
            let NormalEquations { matrix, target } = vectorised(
                #[inline(always)]
                || self.equations(members, &pairs),
            );
            // The errors with all else known, which are the least, serve until the fit is done.
            let least_errors = matrix.diagonal().map(|own| own.sqrt().recip());
            let Some(factor) = matrix.cholesky() else { break };
            let step = factor.solve(&target);
            if !step.iter().all(|change| change.is_finite()) {
                break;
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
                let is_still =
                    is_negligible(member, moved, tolerance) && (member.flux != 0.0 || count > 1);
                member.flags &= !flags::UNSETTLED;
                member.flags |=
                    if is_still && limits[k] != [0.0; 2] { 0 } else { flags::UNSETTLED };
                has_converged &= is_still;
            }
            if has_converged || count == MAX_STEPS {
                // Steps from a start of no flux all fall short, so the last is worth taking.
                let (variances, takes_step) =
                    (factor.inverse().diagonal(), count > 1 && member_to_drop(&moved).is_none());
                for (k, member) in members.iter_mut().enumerate() {
                    if takes_step {
                        (member.centre, member.flux) = (moved[k].centre, moved[k].flux);
                    }
                    member.errors = [0, 1, 2].map(|i| variances[3 * k + i].sqrt());
                }
                break;
            }
            if let Some(dropped) = member_to_drop(&moved) {
                return Err(dropped);
            }
            for (member, moved) in members.iter_mut().zip(&moved) {
                // A centre has no error until its star has flux.
                member.errors = if member.flux == 0.0 { [0.0; 3] } else { member.errors };
                (member.centre, member.flux) = (moved.centre, moved.flux);
            }
        }
        Ok(())
    }

    /// The indices of each sample and of each member that reaches it, sample by sample.
    fn pairs(&self, members: &[Object]) -> Vec<[u32; 2]> {
        let discs = Vec::from_iter(members.iter().map(|own| (own.centre, self.squared_reach(own))));
        let (mut pairs, mut count) = (vec![[0; 2]; self.samples.len() * members.len()], 0);
        for (index, &Sample { position: [x, y], .. }) in (0..).zip(&self.samples) {
            for (member, (centre, reach)) in (0..).zip(&discs) {
                pairs[count] = [index, member];
                count += usize::from(squared_norm([x - centre[0], y - centre[1]]) <= *reach);
            }
        }
        pairs.truncate(count);
        pairs
    }

    #[inline(always)]
    fn equations(&self, members: &[Object], pairs: &[[u32; 2]]) -> NormalEquations {
        let count = 3 * members.len();
        let (mut matrix, mut target) = (vec![0.0; count * count], vec![0.0; count]);
        let faint = FAINT_SHARE_OF_PEAK * self.psf.peak();
        let mut room = [(0, [0.0; 3]); MAX_MEMBERS + 1];
        for near in pairs.chunk_by(|a, b| a[0] == b[0]) {
            let Sample { position: [x, y], light, variance } = self.samples[near[0][0] as usize];
            let (mut model, mut used) = (0.0, 0);
            for k in near.iter().map(|own| own[1] as usize) {
                let Object { centre, flux, psf, is_forced, saturated_radius, .. } = &members[k];
                let [value, by_x, by_y] =
                    psf.with_gradient(self.psf, [x - centre[0], y - centre[1]]);
                let moves = if *is_forced { 0.0 } else { *flux };
                model += flux * value;
                room[used] = (3 * k, [value, moves * by_x, moves * by_y]);
                // A saturated star is known by its wings alone.
                used += usize::from((value.abs() > faint) | (*saturated_radius > 0.0));
            }
            let terms = &room[..used];
            let weight = 1.0 / self.photons.expected_variance(variance, light, model);
            for (i, &(first, own)) in terms.iter().enumerate() {
                let own = own.map(|term| weight * term);
                let target = &mut target[first..][..3];
                (0..3).for_each(|k| target[k] += own[k] * (light - model));
                for &(row, other) in &terms[i..] {
                    // The nine cells of a pair of members lie together.
                    let cells = &mut matrix[first * count + 3 * row..][..9];
                    (0..9).for_each(|k| cells[k] += own[k / 3] * other[k % 3]);
                }
            }
        }
        let cell = |row: usize, column: usize| {
            matrix[(column - column % 3) * count + 3 * (row - row % 3) + 3 * (column % 3) + row % 3]
        };
        let mut matrix = DMatrix::from_fn(count, count, cell);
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
        NormalEquations { matrix, target: target.into() }
    }

    /// The square of the distance within which a `member` has light to subtract, or a say in a pixel.
    fn squared_reach(&self, member: &Object) -> f64 {
        let has_say = member.psf.reach_above(self.psf, FAINT_SHARE_OF_PEAK * self.psf.peak());
        let reach = if member.saturated_radius > 0.0 {
            member.psf.reach()
        } else {
            has_say.max(self.planes.reach_of(self.psf, member))
        };
        reach * reach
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

fn is_negligible(from: &Object, to: &Object, Tolerance(share): Tolerance) -> bool {
    (to.flux - from.flux).abs() <= (share * from.errors[0]).max(1e-5 * from.flux.abs())
        && distance(to.centre, from.centre) <= (share * from.errors[1]).max(2e-4)
}
