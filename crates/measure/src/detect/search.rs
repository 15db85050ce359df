//! The passes of a search: detect, fit and subtract, then measure the background and PSF again.

use rayon::prelude::*;

use super::companions::{self, Verdict};
use super::describe::{self, Catalog};
use super::error::Error;
use super::field::{Field, Object};
use super::kernel::Kernel;
use super::neighbours::Neighbours;
use super::options::Options;
use super::prepare::{self, Image};
use super::survey::Survey;
use super::{background, peaks, psf_stars};
use crate::view::View;

/// The memory that [`sources`] holds for each pixel, its input included.
pub const BYTES_PER_PIXEL: u64 = 13;

/// Finds, measures and classes the sources of `image`, whose planes serve as working space.
///
/// The result is the same, bit for bit, for any number of threads.
pub fn sources(image: Image, options: &Options) -> Result<Catalog, Error> {
    /// In a crowded field, a fourth pass adds a few per cent.
    const PASSES: usize = 4;
    options.validate()?;
    let mut survey = Survey::new(prepare::prepare(image, options)?, options);
    let mut snr = vec![0.0; survey.field.size.area()];
    for pass in 0..PASSES {
        let added = add_sources(&mut survey, &mut snr);
        // A few more sources change too little for another search to be worth its time.
        if pass > 0 && added * 100 <= survey.objects.len() {
            break;
        }
        improve_model(&mut survey);
    }
    Ok(describe::catalog(survey, snr))
}

/// Adds the sources that the residual holds, and returns by how many the objects grew.
fn add_sources(survey: &mut Survey<'_>, snr: &mut [f32]) -> usize {
    let (filter, sky) = (survey.filter(), survey.empty_sky());
    let star = Kernel::matched(&survey.psf, survey.psf.width());
    survey.noise_scale = sky.noise_scale(&survey.field, &star).scatter;
    // A peak of the image need only beat the noise. One of the residual must also stand out
    // of what the fits leave behind, and in a saturated core that means nothing.
    let scale = sky.noise_scale(&survey.field, &filter);
    let is_residual = !survey.objects.is_empty();
    let sigma = scale.noise.max(if is_residual { 0.4 * scale.scatter } else { 0.0 });
    filter.snr_image(&survey.field, sigma, is_residual, snr);
    let snr = View { size: survey.field.size, values: snr };

    let neighbours = Neighbours::of(&survey.objects, survey.psf.reach());
    let judged: Vec<(Object, Verdict)> =
        (peaks::find(snr, survey.options.threshold, survey.psf.width()).into_par_iter())
            .map(|peak| peaks::object(&survey.field, peak, survey.psf.width()))
            .map(|found| (found, companions::judge(survey, &neighbours, snr, found.centre)))
            .collect();
    let known = survey.objects.len();
    let mut is_split = vec![false; known];
    let mut changes = Vec::new();
    for (found, verdict) in judged {
        match verdict {
            Verdict::Source => survey.objects.push(found),
            Verdict::Pair(index, pair) if !std::mem::replace(&mut is_split[index], true) => {
                changes.extend([survey.objects[index].negated(), pair[0], pair[1]]);
                survey.objects[index] = pair[0];
                survey.objects.push(pair[1]);
            }
            Verdict::Pair(..) | Verdict::Artefact => {}
        }
    }
    survey.field.subtract(&survey.psf, changes);
    if survey.objects.len() > known {
        survey.fit();
    }
    survey.objects.len().saturating_sub(known)
}

/// Measures the background and the PSF again, now that the sources are out of the way.
fn improve_model(survey: &mut Survey<'_>) {
    let Field { residual, size, .. } = &mut survey.field;
    let change = background::remove(residual, *size, survey.background_cell);
    survey.background = survey.background.map(|node, level| level + change.at(node));
    // Stars that called for another PSF in one pass may prove to be pairs in the next.
    let given = (survey.psf_stars > 0).then(|| (survey.given_psf.clone(), 0));
    if let Some((psf, stars)) = psf_stars::improved(survey).or(given) {
        survey.field.subtract(&survey.psf, survey.objects.iter().map(Object::negated));
        for object in &mut survey.objects {
            object.flux *= survey.psf.peak() / psf.peak();
        }
        (survey.psf, survey.psf_stars) = (psf, stars);
        survey.field.subtract(&survey.psf, survey.objects.iter().copied());
    }
    survey.objects.par_iter_mut().for_each(|object| {
        object.sky = background::local(&survey.field, &survey.psf, object, survey.noise_scale);
    });
    survey.fit();
}
