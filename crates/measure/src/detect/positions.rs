//! Forced measurement: puts objects at given places, whether or not anything was found there.

use pixels::stats;

use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::passes;
use super::planes::{Object, distance};
use super::profile_fit::{MIN_SEPARATION_FWHM, Tolerance};

/// Places closer than this many FWHM are one source, and each gets all its light. The shift costs
/// 0.3% of that at most.
const SAME_PLACE_FWHM: f64 = 0.05;

/// Fits a flux at each of these `places` of the tile, and returns the index of its object.
///
/// What was found at such a place gives way to it. The other sources stay, as neighbours.
pub(super) fn force(model: &mut ImageModel<'_>, places: &[[f64; 2]]) -> Vec<usize> {
    let wanted = Vec::from_iter(places.iter().map(|&place| model.object_at(place)));
    let [found, listed] =
        [&model.objects, &wanted].map(|own| Neighbours::of(own, model.psf.reach()));
    let (mut forced, mut indices) = (Vec::<Object>::new(), Vec::<usize>::new());
    for (index, object) in wanted.iter().enumerate() {
        let Object { centre, psf, .. } = *object;
        let earlier =
            listed.within(centre, SAME_PLACE_FWHM * psf.fwhm).filter(|&other| other < index);
        let is_same =
            |&own: &usize| distance(forced[own].centre, centre) <= SAME_PLACE_FWHM * psf.fwhm;
        let same = earlier.map(|other| indices[other]).find(is_same);
        indices.push(same.unwrap_or(forced.len()));
        if same.is_some() {
            continue;
        }
        let mut own = Object { is_forced: true, ..*object };
        for other in found.within(centre, MIN_SEPARATION_FWHM * psf.fwhm) {
            let old = model.objects[other];
            (own.saturated_radius, own.sky) =
                (own.saturated_radius.max(old.saturated_radius), old.sky);
            model.replace(other, Object { flux: 0.0, ..old });
        }
        forced.push(own);
    }
    // They come first and are never dropped, so their indices hold.
    forced.extend(model.objects.iter().filter(|own| own.flux > 0.0));
    (model.objects, model.tolerance) = (forced, Tolerance::FORCED);
    model.fit();
    // Sources too faint to be found have been part of the background until now.
    for _ in 0..3 {
        passes::level(model);
        passes::refit(model);
    }
    indices
}

/// From some of the `places` of a tile to the nearest source that was found, if that is bright.
pub(super) fn offsets(model: &ImageModel<'_>, places: &[[f64; 2]]) -> Vec<[f64; 2]> {
    const REACH_FWHM: f64 = 2.0;
    const MIN_SNR: f64 = 10.0;
    const MOST_OFFSETS: usize = 100;
    let found = model.neighbours();
    let offset = |&place: &[f64; 2]| {
        let near = found.within(place, REACH_FWHM * model.psf.observed_fwhm());
        let away = |own: &Object| distance(own.centre, place);
        let nearest = near.map(|own| model.objects[own]).min_by(|a, b| away(a).total_cmp(&away(b)));
        let Object { centre, .. } = nearest.filter(|own| own.flux > MIN_SNR * own.errors[0])?;
        Some([centre[0] - place[0], centre[1] - place[1]])
    };
    places.iter().filter_map(offset).take(MOST_OFFSETS).collect()
}

/// What the `offsets` have in common, if it matters for stars of this `fwhm`.
pub(super) fn common_offset(offsets: &[[f64; 2]], fwhm: f64) -> Option<[f64; 2]> {
    /// It costs 3% of the flux.
    const MIN_OFFSET_FWHM: f64 = 0.15;
    const MIN_OFFSETS: usize = 5;
    const MIN_SIGMA: f64 = 5.0;
    let along = |axis: usize| {
        stats::median_and_sigma(&mut Vec::from_iter(offsets.iter().map(|own| own[axis])))
    };
    let [(x, x_scatter), (y, y_scatter)] = [along(0)?, along(1)?];
    let error = x_scatter.hypot(y_scatter) / (offsets.len() as f64).sqrt();
    let least = (MIN_OFFSET_FWHM * fwhm).max(MIN_SIGMA * error);
    (offsets.len() >= MIN_OFFSETS && x.hypot(y) > least).then_some([x, y])
}
