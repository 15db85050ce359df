//! The passes of the search of one tile: detect, fit and subtract, then measure the background and
//! the PSF again.

use pixels::stats;

use super::companions::{self, Singles, Verdict};
use super::kernel::Kernel;
use super::model::ImageModel;
use super::planes::{Object, Planes};
use super::profile_fit::Tolerance;
use super::{background, peaks, psf_stars};
use crate::view::View;

/// Rows that are filtered at a time.
pub(super) const BAND_ROWS: usize = 64;

/// Finds and fits the objects of a tile.
pub(super) fn find_objects(model: &mut ImageModel<'_>) {
    /// The first search and up to three for companions. In a crowded field, the fourth pass adds a
    /// few per cent.
    const MAX_PASSES: usize = 4;
    /// A star's shape is read with its neighbours subtracted, and they were fitted with the PSF
    /// before. So a PSF that has moved is measured again, so many times at most.
    const MAX_PSF_ROUNDS: usize = 2;
    let (mut snr, mut has_moved) = (vec![0.0; model.planes.size.area()], true);
    let (mut is_psf_current, mut singles) = (true, Singles::default());
    for pass in 0..MAX_PASSES {
        fill_snr(model, pass == 0, &mut snr);
        let added =
            add_objects(model, View { size: model.planes.size, values: &snr }, &mut singles);
        // Stop once a pass adds 1% or less: the residual has changed too little to search again.
        if pass > 0 && added * 100 <= model.objects.len() || !model.goes_on() {
            break;
        }
        level(model);
        is_psf_current = has_moved;
        has_moved = has_moved && follow_psf(model);
    }
    has_moved |= !is_psf_current;
    for _ in 0..MAX_PSF_ROUNDS {
        has_moved = has_moved && model.goes_on() && follow_psf(model);
    }
    model.tolerance = Tolerance::FINE;
    refit(model);
}

/// Fills `snr` with the filtered residual, in the units that the threshold is in. At first any
/// detection image takes its place.
fn fill_snr(model: &mut ImageModel<'_>, is_first: bool, snr: &mut [f32]) {
    let (size, sky) = (model.planes.size, model.empty_sky());
    let star = Kernel::matched((&model.psf, 1.0), model.psf.observed_fwhm());
    let star_scale = sky.noise_scale(&star).scatter;
    // In the first pass the threshold is set by the noise alone. Later, a peak must also exceed the
    // residuals of the fits, so σ is at least 0.4 of the scatter with confusion. Saturated pixels
    // are then skipped, since their residual is meaningless.
    let is_residual = !model.objects.is_empty();
    let scale = if let Some(values) = model.detection.as_ref().filter(|_| is_first) {
        snr.copy_from_slice(values);
        sky.image_scale(View { size, values }, sky.filter_scale(&model.filter()))
    } else {
        let filter = model.filter();
        let bands = size.rect().bands(BAND_ROWS).zip(snr.chunks_mut(BAND_ROWS * size.width));
        for (band, snr) in bands.take_while(|_| model.goes_on()) {
            filter.snr_band(&model.planes, band, is_residual, snr);
        }
        sky.filter_scale(&filter)
    };
    let sigma = scale.noise.max(if is_residual { 0.4 * scale.scatter } else { 0.0 });
    snr.iter_mut().for_each(|value| *value /= sigma as f32);
    model.noise_scale = star_scale;
}

/// Fits the sources at the peaks of `snr`, and returns the net number of objects added.
fn add_objects(model: &mut ImageModel<'_>, snr: View<'_>, singles: &mut Singles) -> usize {
    let (neighbours, fwhm) = (model.neighbours(), model.psf.observed_fwhm());
    let stars = psf_stars::candidates(model, &neighbours);
    let (mut found, mut pairs) = (Vec::new(), Vec::new());
    for peak in peaks::find(snr, model.options.threshold, fwhm).take_while(|_| model.goes_on()) {
        let (centre, saturated_radius) = peaks::locate(&model.planes, peak, fwhm);
        let object = Object { saturated_radius, ..model.object_at(centre) };
        match companions::judge(model, (&neighbours, &stars), snr, &object, singles) {
            Verdict::Source => found.push(object),
            Verdict::Pair(index, pair) => pairs.push((index, pair)),
            Verdict::Artefact => {}
        }
    }
    let known = model.objects.len();
    model.objects.append(&mut found);
    pairs.sort_by_key(|&(index, _)| index);
    pairs.dedup_by_key(|&mut (index, _)| index);
    for (index, pair) in pairs {
        model.replace(index, pair[0]);
        model.planes.subtract(&model.psf, &pair[1]);
        model.objects.push(pair[1]);
    }
    if model.objects.len() > known {
        model.fit();
    }
    model.objects.len().saturating_sub(known)
}

/// Measures the PSF again, and fits the objects again if it has moved. A new background alone leaves
/// no peak, so those fits can wait for the last.
fn follow_psf(model: &mut ImageModel<'_>) -> bool {
    let has_moved = improve_psf(model);
    if has_moved {
        refit(model);
    }
    has_moved
}

/// Fits the PSF to the stars, now that their neighbours are out of the way. Tells whether it
/// has moved.
fn improve_psf(model: &mut ImageModel<'_>) -> bool {
    /// A typical change of the peak by this share moves fluxes by about half as much.
    const MIN_CHANGE: f64 = 0.005;
    let (mut field, stars) = psf_stars::fit_field(model);
    let peaks = |model: &ImageModel<'_>| {
        Vec::from_iter(
            stars.iter().map(|own| model.object_at(own.origin).psf.at(&model.psf, [0.0; 2])),
        )
    };
    let before = peaks(model);
    if model.setup.refits_profile {
        // The profile takes over what all the stars have in common.
        let centred = field.centred_on(&Vec::from_iter(stars.iter().map(|star| star.origin)));
        // Go back to the given one if the stars no longer reject it: those that did so in one pass
        // may prove to be pairs in the next.
        let given = (model.psf_stars > 0).then(|| (model.setup.psf.clone(), 0));
        if let Some((psf, count)) = psf_stars::refit_profile(model, &centred, &stars).or(given) {
            model.psf_stars = count;
            model.set_profile(psf, centred);
            field = psf_stars::fit_field(model).0;
        }
    }
    model.field = field;
    let changes = peaks(model).into_iter().zip(before).map(|(new, old)| (new / old - 1.0).abs());
    stats::median(&mut Vec::from_iter(changes)).is_some_and(|change| change > MIN_CHANGE)
}

/// Measures the smooth background again, without the objects.
pub(super) fn level(model: &mut ImageModel<'_>) {
    let Planes { residual, size, .. } = &mut model.planes;
    let change = background::remove(residual, *size, model.setup.background_cell, &model.objects);
    model.background = model.background.zip(&change, |level, change| level + change);
}

/// Fits every object again, over its local background.
pub(super) fn refit(model: &mut ImageModel<'_>) {
    for object in &mut model.objects {
        object.sky = background::local_offset(&model.planes, object, model.noise_scale);
        object.is_stale = true;
    }
    model.fit();
}
