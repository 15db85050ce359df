//! Deblending: tells a hidden companion from the residual of a poor fit.
//!
//! A galaxy, a saturated star and an error in the PSF all leave a residual that is the same on
//! opposite sides of the source. A companion is on one side only. A close pair of equal stars
//! leaves a symmetric residual too, and is recognised because two PSFs fit it. What the
//! other bright stars have in the same place, such as coma, is no companion.

use std::collections::HashMap;

use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::planes::{Object, distance, squared_norm};
use super::profile_fit::{FitRegion, MIN_SEPARATION_FWHM, Tolerance};
use super::psf_stars::MIN_SNR;
use crate::view::View;

/// An asymmetric error of the PSF can mimic a companion with this fraction of a star's flux. At
/// distance r, the fraction is scaled by PSF(r/2)/PSF(0).
const PSF_ERROR_FLUX_RATIO: f64 = 0.08;
/// An object is tried as a pair again once its χ² has changed by this share.
const MIN_CHANGE_FOR_RETRY: f64 = 0.2;

/// What a peak of the residual is.
pub(super) enum Verdict {
    Source,
    Artefact,
    /// The object of this index is really these two.
    Pair(usize, Box<[Object; 2]>),
}

/// The χ² that each object had when it was last tried as a pair, by where it was found.
#[derive(Default)]
pub(super) struct Singles(HashMap<[u64; 2], f64>);

/// Judges what was `found` at a peak of `snr`, the filtered residual. The objects of the indices in
/// `stars` are bright and isolated.
pub(super) fn judge(
    model: &ImageModel<'_>,
    (neighbours, stars): (&Neighbours, &[usize]),
    snr: View<'_>,
    found: &Object,
    singles: &mut Singles,
) -> Verdict {
    let (ImageModel { psf, objects, options, .. }, position) = (model, found.centre);
    let mut near: Vec<usize> = neighbours.within(position, 1.5 * found.psf.reach()).collect();
    let range = |index: usize| distance(position, objects[index].centre);
    near.sort_by(|&a, &b| range(a).total_cmp(&range(b)));
    let Some(&nearest) = near.first() else { return Verdict::Source };

    let snr_at = |[x, y]: [f64; 2]| f64::from(snr.at(x.round() as isize, y.round() as isize));
    let (height, [flux, area]) = (snr_at(position), rough_flux(model, found));
    let brightest = near.iter().copied().max_by(|&a, &b| {
        let [a, b] = [a, b].map(|own| objects[own].flux / (1.0 + range(own)).powi(3));
        a.total_cmp(&b)
    });
    if brightest.is_some_and(|owner| is_part_of_psf(model, stars, owner, (found, flux))) {
        return Verdict::Artefact;
    }
    // The residual at the same distance from an object: opposite the peak, and to either side.
    let ring = |index: usize| {
        let [x, y] = objects[index].centre;
        let (dx, dy) = (position[0] - x, position[1] - y);
        let beside = (snr_at([x - dy, y + dx]) + snr_at([x + dy, y - dx])) / 2.0;
        (snr_at([x - dx, y - dy]), beside)
    };
    // Whether the peak can be the residual of this object.
    let explains = |&index: &usize| {
        let Object { centre, saturated_radius, flux: brightness, psf: local, sky, .. } =
            objects[index];
        let gap = (range(index) - saturated_radius).max(0.0);
        let (opposite, beside) = ring(index);
        let is_symmetric = if gap < 2.5 * local.fwhm {
            opposite > 0.5 * height || height - opposite.max(beside) < options.threshold
        } else {
            opposite > 0.5 * height && brightness > 30.0 * flux
        };
        // Its flux was fitted over its local background, which on a galaxy is most of the light.
        let is_leftover = (brightness + sky.max(0.0) * area > flux && is_symmetric)
            || flux < PSF_ERROR_FLUX_RATIO * brightness * local.share_of_peak(psf, gap / 2.0);
        let stands_apart = || beside < 0.5 * height && has_dip(model, &near, centre, position);
        gap < MIN_SEPARATION_FWHM * local.fwhm || (is_leftover && !stands_apart())
    };
    if !near.iter().any(explains) {
        return Verdict::Source;
    }
    let is_elongated = height - ring(nearest).1.max(0.0) > options.threshold;
    let may_be_pair = is_elongated && range(nearest) < 2.0 * objects[nearest].psf.fwhm;
    let pair = may_be_pair.then(|| split_into_pair(model, nearest, position, singles)).flatten();
    pair.map_or(Verdict::Artefact, |pair| Verdict::Pair(nearest, Box::new(pair)))
}

/// Whether the `stars` nearest to the object `owner` have a like share of their light left over at
/// the place beside them where this `flux` was `found` beside it.
fn is_part_of_psf(
    model: &ImageModel<'_>,
    stars: &[usize],
    owner: usize,
    (found, flux): (&Object, f64),
) -> bool {
    /// So many are asked, of which one may lack the residual.
    const STARS: usize = 7;
    const MIN_STARS: usize = 4;
    /// The share of one star may be so many times that of those.
    const MAX_EXCESS: f64 = 3.0;
    let (objects, centre) = (&model.objects, model.objects[owner].centre);
    if flux > objects[owner].flux || objects[owner].flux < MIN_SNR * objects[owner].errors[0] {
        return false;
    }
    let others = stars.iter().filter(|&&own| own != owner).map(|&own| &objects[own]);
    let mut others = Vec::from_iter(
        others.map(|own| (squared_norm([0, 1].map(|k| own.centre[k] - centre[k])), own)),
    );
    if others.len() > STARS {
        others.select_nth_unstable_by(STARS, |a, b| a.0.total_cmp(&b.0));
    }
    let share = |&(_, star): &(f64, &Object)| {
        let centre = [0, 1].map(|k| star.centre[k] + found.centre[k] - centre[k]);
        rough_flux(model, &Object { centre, ..*star })[0] / star.flux
    };
    let is_lacking = |own: &f64| MAX_EXCESS * own * objects[owner].flux <= flux || own.is_nan();
    others.len() >= MIN_STARS
        && others.iter().take(STARS).map(share).filter(is_lacking).nth(1).is_none()
}

/// Whether the image, with the objects `near` added back, dips between `peak` and `centre`: by 10%,
/// and by the detection threshold in σ. A single source falls monotonically, so a dip shows two.
fn has_dip(model: &ImageModel<'_>, near: &[usize], centre: [f64; 2], peak: [f64; 2]) -> bool {
    let ImageModel { planes, psf, objects, options, .. } = model;
    let steps = distance(peak, centre).ceil();
    let mut path = (0..steps as usize).filter_map(|step| {
        let at = [0, 1].map(|i| (peak[i] + (centre[i] - peak[i]) * step as f64 / steps).round());
        let pixel = planes.disc(at, 0.5).find(|pixel| pixel.is_usable())?;
        let fitted: f64 = near.iter().map(|&index| objects[index].light(psf, at)).sum();
        Some((pixel.residual + fitted, pixel.variance))
    });
    let Some((top, top_variance)) = path.next() else { return false };
    path.any(|(light, variance)| {
        light < 0.9 * top && top - light > options.threshold * (top_variance + variance).sqrt()
    })
}

/// The least-squares flux of a `star` that stays in its place, in the residual R: ΣPR / ΣP²;
/// and that for a residual of 1 everywhere.
fn rough_flux(model: &ImageModel<'_>, star: &Object) -> [f64; 2] {
    let pixels = model.planes.disc(star.centre, star.psf.fwhm).filter(|pixel| pixel.is_usable());
    let [light, area, power] = pixels.fold([0.0; 3], |[light, area, power], pixel| {
        let profile = star.psf.at(&model.psf, pixel.offset);
        [light + profile * pixel.residual, area + profile, power + profile * profile]
    });
    [light / power, area / power]
}

/// Refits object `index` as two stars, starting on the line to `toward`.
///
/// The pair is accepted if Δχ² passes the squared detection threshold, it removes 90% of the χ² in
/// excess of noise, and neither star is faint enough to be an error of the PSF.
fn split_into_pair(
    model: &ImageModel<'_>,
    index: usize,
    toward: [f64; 2],
    singles: &mut Singles,
) -> Option<[Object; 2]> {
    let ImageModel { planes, psf, noise_scale, .. } = model;
    let single = Some(model.objects[index]).filter(|object| object.saturated_radius == 0.0)?;
    let reach = 0.55 * single.psf.fwhm / distance(toward, single.centre).max(0.1);
    let mut pair = [reach, -reach].map(|reach| {
        let centre = [0, 1].map(|i| single.centre[i] + reach * (toward[i] - single.centre[i]));
        Object { flux: single.flux / 2.0, sky: single.sky, ..model.object_at(centre) }
    });
    let patch = FitRegion::new(planes, psf, &[single], |own| 2.0 * own.psf.fwhm);
    let (key, before) = (single.origin.map(f64::to_bits), patch.chi2(&[single]));
    if singles.0.get(&key).is_some_and(|last| (before / last - 1.0).abs() < MIN_CHANGE_FOR_RETRY) {
        return None;
    }
    singles.0.insert(key, before);
    patch.fit_all(&mut pair, Tolerance::ROUGH).ok()?;
    let after = patch.chi2(&pair);
    // The 2σ upper bound on the χ² of N pixels of noise: N + 2√(2N).
    let noise = patch.area() as f64 + 2.0 * (2.0 * patch.area() as f64).sqrt();
    let is_pair = before - after > (model.options.threshold * noise_scale).powi(2)
        && after - noise < 0.1 * (before - noise)
        && pair.iter().all(|star| star.flux > PSF_ERROR_FLUX_RATIO * single.flux);
    is_pair.then_some(pair)
}
