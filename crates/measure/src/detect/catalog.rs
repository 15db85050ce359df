//! Turns the fitted objects into a catalogue.

use ndarray::Array2;
use rayon::prelude::*;

use super::aperture::Aperture;
use super::classes::{self, Discriminators};
use super::kernel::Kernel;
use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::noise_scale::NoiseScale;
use super::planes::Object;
use super::source::{Estimate, Source, flags};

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

/// Measures each object, and keeps those that reach the threshold. `snr` is a plane to reuse for
/// the S/N image.
pub(super) fn build(mut model: ImageModel<'_>, mut snr: Vec<f32>) -> Catalog {
    let measurer = SourceMeasurer::new(&model);
    let mut sources: Vec<Source> = (0..model.objects.len())
        .into_par_iter()
        .map(|index| measurer.measure(index))
        .filter(|source| source.snr >= model.options.threshold)
        .collect();
    sources.sort_by(|a, b| b.snr.total_cmp(&a.snr));
    let SourceMeasurer { filter, aperture, scales, .. } = measurer;

    let snr_image = model.options.snr_image.then(|| {
        model.planes.subtract(&model.psf, model.objects.iter().map(Object::negated));
        filter.snr_image(&model.planes, scales.filter.noise, false, &mut snr);
        Array2::from_shape_vec((model.planes.size.height, model.planes.size.width), snr).ok()
    });
    Catalog {
        sources,
        fwhm: model.psf.fwhm(),
        psf_stars: model.psf_stars,
        filter_radius: filter.radius,
        aperture_radius: aperture.radius,
        fit_radius: model.fit_radius(),
        noise_scale: scales.filter.noise,
        confusion: scales.filter.scatter / scales.filter.noise,
        snr_image: snr_image.flatten(),
    }
}

/// The filters, aperture and noise scales with which every object is measured.
struct SourceMeasurer<'a> {
    model: &'a ImageModel<'a>,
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

impl<'a> SourceMeasurer<'a> {
    fn new(model: &'a ImageModel<'a>) -> Self {
        let ImageModel { options, planes, psf, objects, .. } = model;
        let filter = model.filter();
        let aperture = options
            .aperture_radius
            .map_or_else(|| Aperture::optimal(psf), |radius| Aperture { radius });
        let discriminators = Discriminators::new(psf, options.galaxy_size);
        let sky = model.empty_sky();
        let scales = NoiseScales {
            sky_variance: sky.variance(planes),
            filter: sky.noise_scale(planes, &filter),
            aperture: sky.noise_scale(planes, &aperture.kernel()),
            fit: sky.noise_scale(planes, &Kernel::matched(psf, model.fit_radius())),
            discriminators: discriminators.kernels().map(|kernel| sky.noise_scale(planes, &kernel)),
        };
        let neighbours = Neighbours::of(objects, psf.reach());
        Self { model, neighbours, filter, aperture, discriminators, scales }
    }

    fn measure(&self, index: usize) -> Source {
        let ImageModel { planes, psf, objects, background, unit, .. } = self.model;
        let object = &objects[index];
        let near = self.neighbours.within(object.centre, self.aperture.reach() + psf.reach());
        let others: Vec<&Object> = near.filter(|&i| i != index).map(|i| &objects[i]).collect();
        let photometry = self.aperture.measure(planes, psf, object, &others);
        let is_contaminated = photometry.from_neighbours > 0.01 * object.flux;
        let flags = object.flags
            | self.footprint_flags(object)
            | if is_contaminated { flags::BLENDED } else { 0 };
        let sky_share = self.sky_share(object);
        let scale = |scale: NoiseScale| scale.with_sky_share(sky_share);
        let [star_galaxy, star_cosmic] = if flags & flags::SATURATED == 0 {
            let scores = self.discriminators.scores(planes, object);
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
        let ImageModel { planes, psf, .. } = self.model;
        let light = |position, residual| residual - object.sky + object.light(psf, position);
        let [x, y] = object.centre.map(|i| i.floor() as isize);
        let found = object.origin.map(|i| i.round() as isize);
        let around = [[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]];
        let pixels = around.into_iter().chain(Some(found).filter(|found| !around.contains(found)));
        let peak = pixels.map(|at| self.filter.snr_at(planes, at, light)).fold(f64::NAN, f64::max);
        peak / self.scales.filter.noise
    }

    /// The fraction of the variance of the object's flux that the typical sky contributes:
    /// `ΣP²·V_sky / ΣP²·V`.
    fn sky_share(&self, object: &Object) -> f64 {
        let ImageModel { planes, psf, .. } = self.model;
        let pixels =
            planes.disc(object.centre, psf.observed_fwhm()).filter(|p| p.residual.is_finite());
        let (sky, all) = pixels.fold((0.0, 0.0), |(sky, all), pixel| {
            let weight = psf.at(pixel.offset).powi(2);
            (sky + weight * self.scales.sky_variance, all + weight * pixel.variance)
        });
        f64::min(sky / all, 1.0)
    }

    /// The reduced χ² in the fitting region, with three fitted parameters.
    fn chi2(&self, object: &Object) -> f64 {
        let region = self
            .model
            .planes
            .disc(object.centre, self.model.fit_radius() + object.saturated_radius);
        let terms = region.filter(|pixel| pixel.is_usable());
        let (sum, count) = terms.fold((0.0, 0.0), |(sum, count), pixel| {
            (sum + (pixel.residual - object.sky).powi(2) / pixel.variance, count + 1.0)
        });
        if count > 3.0 { sum / (count - 3.0) } else { f64::NAN }
    }

    fn footprint_flags(&self, object: &Object) -> u8 {
        let planes = &self.model.planes;
        let radius = self.aperture.reach().max(self.model.fit_radius());
        let is_cut = (object.centre.into_iter().zip([planes.size.width, planes.size.height]))
            .any(|(centre, length)| centre - radius <= -1.0 || centre + radius >= length as f64);
        planes.disc(object.centre, radius).fold(
            if is_cut { flags::EDGE } else { 0 },
            |bits, pixel| {
                let masked = if pixel.residual.is_nan() { flags::MASKED } else { 0 };
                bits | masked | if pixel.is_saturated { flags::SATURATED } else { 0 }
            },
        )
    }
}
