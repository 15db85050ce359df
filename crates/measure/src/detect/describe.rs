//! Turns the fitted objects into a catalogue.

use ndarray::Array2;
use rayon::prelude::*;

use super::aperture::Aperture;
use super::classes::{self, Discriminators};
use super::field::Object;
use super::kernel::Kernel;
use super::neighbours::Neighbours;
use super::noise_scale::NoiseScale;
use super::source::{Estimate, Source, flags};
use super::survey::Survey;

/// The sources of an image, and how they were measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Catalog {
    /// Highest S/N first.
    pub sources: Vec<Source>,
    /// FWHM of the PSF that was used, in pixels, before integration over the pixel.
    pub fwhm: f64,
    /// The stars that the PSF was fitted to; 0 if they gave no reason to change it.
    pub psf_stars: usize,
    /// How far the detection filter reaches, in pixels.
    pub filter_radius: f64,
    /// The radius of the aperture, in pixels.
    pub aperture_radius: f64,
    /// The radius of the profile fit, in pixels.
    pub fit_radius: f64,
    /// The noise of the filtered sky, over what independent pixels of the stated variance give.
    pub noise_scale: f64,
    /// The scatter of the filtered sky over its noise. Stars too crowded to fit raise it above 1.
    pub confusion: f64,
    /// The filtered image in units of its noise, if
    /// [`Options::snr_image`](super::Options::snr_image) asks for it.
    pub snr_image: Option<Array2<f32>>,
}

/// `snr` is a plane to reuse for the S/N image.
pub(super) fn catalog(mut survey: Survey<'_>, mut snr: Vec<f32>) -> Catalog {
    let tools = Tools::new(&survey);
    let mut sources: Vec<Source> = (0..survey.objects.len())
        .into_par_iter()
        .map(|index| tools.describe(index))
        .filter(|source| source.snr >= survey.options.threshold)
        .collect();
    sources.sort_by(|a, b| b.snr.total_cmp(&a.snr));
    let Tools { filter, aperture, scales, .. } = tools;

    let snr_image = survey.options.snr_image.then(|| {
        survey.field.subtract(&survey.psf, survey.objects.iter().map(Object::negated));
        filter.snr_image(&survey.field, scales.filter.noise, false, &mut snr);
        Array2::from_shape_vec((survey.field.size.height, survey.field.size.width), snr).ok()
    });
    Catalog {
        sources,
        fwhm: survey.psf.fwhm(),
        psf_stars: survey.psf_stars,
        filter_radius: filter.radius,
        aperture_radius: aperture.radius,
        fit_radius: survey.fit_radius(),
        noise_scale: scales.filter.noise,
        confusion: scales.filter.scatter / scales.filter.noise,
        snr_image: snr_image.flatten(),
    }
}

struct Tools<'a> {
    survey: &'a Survey<'a>,
    neighbours: Neighbours,
    filter: Kernel,
    aperture: Aperture,
    discriminators: Discriminators<'a>,
    scales: NoiseScales,
}

struct NoiseScales {
    filter: NoiseScale,
    aperture: NoiseScale,
    fit: NoiseScale,
    discriminators: [NoiseScale; 2],
    sky_variance: f64,
}

impl<'a> Tools<'a> {
    fn new(survey: &'a Survey<'a>) -> Self {
        let Survey { options, field, psf, objects, .. } = survey;
        let filter = survey.filter();
        let aperture = options
            .aperture_radius
            .map_or_else(|| Aperture::optimal(psf), |radius| Aperture { radius });
        let discriminators = Discriminators::new(psf, options.galaxy_size);
        let sky = survey.empty_sky();
        let scales = NoiseScales {
            sky_variance: sky.variance(field),
            filter: sky.noise_scale(field, &filter),
            aperture: sky.noise_scale(field, &aperture.kernel()),
            fit: sky.noise_scale(field, &Kernel::matched(psf, survey.fit_radius())),
            discriminators: discriminators.kernels().map(|kernel| sky.noise_scale(field, &kernel)),
        };
        let neighbours = Neighbours::of(objects, psf.reach());
        Self { survey, neighbours, filter, aperture, discriminators, scales }
    }

    fn describe(&self, index: usize) -> Source {
        let Survey { field, psf, objects, background, unit, .. } = self.survey;
        let object = &objects[index];
        let near = self.neighbours.within(object.centre, self.aperture.reach() + psf.reach());
        let others: Vec<&Object> = near.filter(|&i| i != index).map(|i| &objects[i]).collect();
        let photometry = self.aperture.measure(field, psf, object, &others);
        let is_contaminated = photometry.from_neighbours > 0.01 * object.flux;
        let flags = object.flags
            | self.footprint_flags(object)
            | if is_contaminated { flags::BLENDED } else { 0 };
        let sky_share = self.sky_share(object);
        let scale = |scale: NoiseScale| scale.with_sky_share(sky_share);
        let [star_galaxy, star_cosmic] = if flags & flags::SATURATED == 0 {
            let scores = self.discriminators.scores(field, object);
            [0, 1].map(|k| scores[k].with_noise_scale(scale(self.scales.discriminators[k])))
        } else {
            [Estimate::UNKNOWN; 2]
        };
        let fitted =
            |value, k: usize| Estimate { value, error: object.errors[k] * scale(self.scales.fit) };
        Source {
            x: fitted(object.centre[0], 1),
            y: fitted(object.centre[1], 2),
            snr: self.peak_snr(object),
            aperture_flux: photometry
                .flux
                .with_noise_scale(scale(self.scales.aperture))
                .times(*unit),
            aperture_share: photometry.share,
            psf_flux: fitted(object.flux, 0).times(*unit),
            chi2: self.chi2(object),
            background: (f64::from(background.at(object.centre)) + object.sky) * unit,
            star_galaxy,
            star_cosmic,
            class: classes::class(star_galaxy, star_cosmic),
            flags,
        }
    }

    /// The highest S/N of the object alone: on the four pixels around it, or where it was found.
    fn peak_snr(&self, object: &Object) -> f64 {
        let Survey { field, psf, .. } = self.survey;
        let light = |position, residual| residual - object.sky + object.light(psf, position);
        let [x, y] = object.centre.map(|i| i.floor() as isize);
        let found = object.origin.map(|i| i.round() as isize);
        let around = [[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]];
        let pixels = around.into_iter().chain(Some(found).filter(|found| !around.contains(found)));
        let peak = pixels.map(|at| self.filter.snr_at(field, at, light)).fold(f64::NAN, f64::max);
        peak / self.scales.filter.noise
    }

    /// The usual sky's share in the variance of the object's flux.
    fn sky_share(&self, object: &Object) -> f64 {
        let Survey { field, psf, .. } = self.survey;
        let pixels = field.disc(object.centre, psf.width()).filter(|p| p.residual.is_finite());
        let (sky, all) = pixels.fold((0.0, 0.0), |(sky, all), pixel| {
            let weight = psf.at(pixel.offset).powi(2);
            (sky + weight * self.scales.sky_variance, all + weight * pixel.variance)
        });
        f64::min(sky / all, 1.0)
    }

    fn chi2(&self, object: &Object) -> f64 {
        let region = self.survey.field.disc(object.centre, self.survey.fit_radius() + object.core);
        let terms = region.filter(|pixel| pixel.is_sound());
        let (sum, count) = terms.fold((0.0, 0.0), |(sum, count), pixel| {
            (sum + (pixel.residual - object.sky).powi(2) / pixel.variance, count + 1.0)
        });
        if count > 3.0 { sum / (count - 3.0) } else { f64::NAN }
    }

    fn footprint_flags(&self, object: &Object) -> u8 {
        let field = &self.survey.field;
        let radius = self.aperture.reach().max(self.survey.fit_radius());
        let is_cut = (object.centre.into_iter().zip([field.size.width, field.size.height]))
            .any(|(centre, length)| centre - radius <= -1.0 || centre + radius >= length as f64);
        field.disc(object.centre, radius).fold(
            if is_cut { flags::EDGE } else { 0 },
            |bits, pixel| {
                let masked = if pixel.residual.is_nan() { flags::MASKED } else { 0 };
                bits | masked | if pixel.is_saturated { flags::SATURATED } else { 0 }
            },
        )
    }
}
