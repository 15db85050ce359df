//! The passes of a search: detect, fit and subtract, then measure the background and PSF again.

use rayon::prelude::*;

use super::catalog::{self, Catalog};
use super::companions::{self, Verdict};
use super::error::Error;
use super::kernel::Kernel;
use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::options::Options;
use super::planes::{Object, Planes};
use super::prepare::{self, Image};
use super::{background, peaks, psf_stars};
use crate::view::View;

/// The memory that [`sources`] holds for each pixel, its input included.
pub const BYTES_PER_PIXEL: u64 = 13;

/// Finds, measures and classes the sources of `image`, whose planes serve as working space.
///
/// The result is the same, bit for bit, for any number of threads.
pub fn sources(image: Image, options: &Options) -> Result<Catalog, Error> {
    /// The first search and up to three for companions. In a crowded field, the fourth pass adds a
    /// few per cent.
    const MAX_PASSES: usize = 4;
    options.validate()?;
    let mut model = ImageModel::new(prepare::prepare(image, options)?, options);
    let mut snr = vec![0.0; model.planes.size.area()];
    for pass in 0..MAX_PASSES {
        let added = add_sources(&mut model, &mut snr);
        // Stop once a pass adds 1% or less: the residual has changed too little to search again.
        if pass > 0 && added * 100 <= model.objects.len() {
            break;
        }
        improve_model(&mut model);
    }
    Ok(catalog::build(model, snr))
}

/// Detects and fits the sources in the residual, and returns the net number of objects added. `snr`
/// is scratch space of the image's size.
fn add_sources(model: &mut ImageModel<'_>, snr: &mut [f32]) -> usize {
    let (filter, sky) = (model.filter(), model.empty_sky());
    let star = Kernel::matched(&model.psf, model.psf.observed_fwhm());
    model.noise_scale = sky.noise_scale(&model.planes, &star).scatter;
    // In the first pass the threshold is set by the noise alone. Later, a peak must also exceed the
    // residuals of the fits, so σ is at least 0.4 of the scatter with confusion. Saturated pixels
    // are then skipped, since their residual is meaningless.
    let scale = sky.noise_scale(&model.planes, &filter);
    let is_residual = !model.objects.is_empty();
    let sigma = scale.noise.max(if is_residual { 0.4 * scale.scatter } else { 0.0 });
    filter.snr_image(&model.planes, sigma, is_residual, snr);
    let snr = View { size: model.planes.size, values: snr };

    let neighbours = Neighbours::of(&model.objects, model.psf.reach());
    let judged: Vec<(Object, Verdict)> =
        (peaks::find(snr, model.options.threshold, model.psf.observed_fwhm()).into_par_iter())
            .map(|peak| peaks::to_object(&model.planes, peak, model.psf.observed_fwhm()))
            .map(|found| (found, companions::judge(model, &neighbours, snr, found.centre)))
            .collect();
    let known = model.objects.len();
    let mut is_split = vec![false; known];
    let mut changes = Vec::new();
    for (found, verdict) in judged {
        match verdict {
            Verdict::Source => model.objects.push(found),
            Verdict::Pair(index, pair) if !std::mem::replace(&mut is_split[index], true) => {
                changes.extend([model.objects[index].negated(), pair[0], pair[1]]);
                model.objects[index] = pair[0];
                model.objects.push(pair[1]);
            }
            Verdict::Pair(..) | Verdict::Artefact => {}
        }
    }
    model.planes.subtract(&model.psf, changes);
    if model.objects.len() > known {
        model.fit();
    }
    model.objects.len().saturating_sub(known)
}

/// Measures the background and the PSF again, now that the sources are out of the way.
fn improve_model(model: &mut ImageModel<'_>) {
    let Planes { residual, size, .. } = &mut model.planes;
    let change = background::remove(residual, *size, model.background_cell);
    model.background = model.background.map(|node, level| level + change.at(node));
    // Go back to the given PSF if the stars no longer reject it: those that did so in one pass may
    // prove to be pairs in the next.
    let given = (model.psf_stars > 0).then(|| (model.given_psf.clone(), 0));
    if let Some((psf, stars)) = psf_stars::refit_psf(model).or(given) {
        model.planes.subtract(&model.psf, model.objects.iter().map(Object::negated));
        for object in &mut model.objects {
            object.flux *= model.psf.peak() / psf.peak();
        }
        (model.psf, model.psf_stars) = (psf, stars);
        model.planes.subtract(&model.psf, model.objects.iter().copied());
    }
    model.objects.par_iter_mut().for_each(|object| {
        object.sky = background::local_offset(&model.planes, &model.psf, object, model.noise_scale);
    });
    model.fit();
}
