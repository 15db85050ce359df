//! Turns the fitted objects of a tile into rows of the catalogue.

use pixels::stats;

use super::aperture::{Aperture, Photometry};
use super::catalog::Catalog;
use super::classes::{self, Discriminators};
use super::corrections::{Correction, Standards};
use super::depth_map::DepthMap;
use super::ellipse::Ellipse;
use super::filter::Filter;
use super::kernel::Kernel;
use super::model::ImageModel;
use super::neighbours::Neighbours;
use super::noise_scale::NoiseScale;
use super::planes::{Object, distance};
use super::psf::without_pixel_width;
use super::psf_stars;
use super::source::{ApertureFlux, Class, Estimate, Extent, Source, flags};
use super::stamp::{Scene, Stamp};
use crate::view::View;

/// The noise of a Kron aperture is scaled as that of a circle of this many FWHM.
const WIDE_APERTURE_FWHM: f64 = 2.0;
/// A detection image gives the S/N of a source where neighbours and the local background add less
/// than this many σ, since they cannot be subtracted from it.
const MAX_FOREIGN_SIGMA: f64 = 1.0;
/// It must also agree with the image within so many σ, and this share. It lacks any stars that
/// were added to the image.
const AGREEMENT_SIGMA: f64 = 2.0;
const AGREEMENT_SHARE: f64 = 0.2;

/// The filters, apertures and noise scales with which every object is measured.
pub(super) struct Measurer<'a> {
    model: &'a ImageModel<'a>,
    neighbours: Neighbours,
    depths: Option<DepthMap>,
    pub filter: Filter,
    /// The main one first, each with its noise.
    apertures: Vec<(Aperture, NoiseScale)>,
    pub scales: NoiseScales,
    /// For each object.
    qualities: Vec<FitQuality>,
    /// For each object, its scores against a galaxy and a hot pixel, and what they say.
    scores: Vec<[Estimate; 2]>,
    classes: Vec<Class>,
    /// For the fit, and then for each aperture.
    corrections: Vec<Correction<'a>>,
}

pub(super) struct NoiseScales {
    pub filter: NoiseScale,
    detection: Option<NoiseScale>,
    fit: NoiseScale,
    wide: NoiseScale,
    sky_variance: f64,
}

/// What the pixels of an object's fitting region show.
struct FitQuality {
    /// The reduced χ².
    chi2: f64,
    /// The change of the ln of the flux with the ln of the PSF's width.
    by_width: f64,
    /// The fraction of the variance of the flux that the typical sky contributes, `ΣP²·V_sky / ΣP²·V`,
    /// and that which the object's own photons do.
    sky_share: f64,
    photon_share: f64,
    /// Those of its footprint.
    flags: u8,
}

impl<'a> Measurer<'a> {
    pub fn new(model: &'a ImageModel<'a>, depths: Option<DepthMap>) -> Self {
        let ImageModel { options, planes, psf, objects, setup, .. } = model;
        let (filter, sky) = (model.filter(), model.empty_sky());
        let with_noise = |own: Aperture| (own, sky.noise_scale(&own.kernel()));
        let main = setup.aperture_radius.unwrap_or_else(|| Aperture::optimal(psf).radius);
        let radii = [main].into_iter().chain(options.more_apertures.iter().copied());
        let detection = model.detection.as_ref().map(|values| View { size: planes.size, values });
        let of_filter = sky.filter_scale(&filter);
        let scales = NoiseScales {
            sky_variance: sky.variance(),
            filter: of_filter,
            detection: detection.map(|image| sky.image_scale(image, of_filter)),
            fit: sky.noise_scale(&Kernel::matched((psf, 1.0), model.fit_radius(1.0))),
            wide: with_noise(Aperture { radius: WIDE_APERTURE_FWHM * psf.observed_fwhm() }).1,
        };
        let mut measurer = Self {
            model,
            neighbours: model.neighbours(),
            depths,
            apertures: radii.map(|radius| with_noise(Aperture { radius })).collect(),
            filter,
            scales,
            qualities: Vec::new(),
            scores: Vec::new(),
            classes: Vec::new(),
            corrections: Vec::new(),
        };

        let discriminators = Discriminators::new(psf, options.galaxy_size);
        let noises = discriminators.kernels().map(|kernel| sky.noise_scale(&kernel));
        measurer.qualities = objects.iter().map(|own| measurer.quality(own)).collect();
        let scores = |(object, quality): (&Object, &FitQuality)| {
            if quality.flags & flags::SATURATED != 0 || !model.goes_on() {
                return [Estimate::UNKNOWN; 2];
            }
            let scores = discriminators.scores(planes, object);
            [0, 1].map(|k| scores[k].with_noise_scale(noises[k].with_sky_share(quality.sky_share)))
        };
        measurer.scores = objects.iter().zip(&measurer.qualities).map(scores).collect();
        measurer.classes = measurer
            .scores
            .iter()
            .map(|&[galaxy, cosmic]| classes::class(galaxy, cosmic))
            .collect();
        measurer.corrections = measurer.measure_corrections(sky.is_crowded);
        measurer
    }

    /// In a field that `is_crowded`, hidden stars would pass for wings.
    fn measure_corrections(&self, is_crowded: bool) -> Vec<Correction<'a>> {
        let stars = psf_stars::candidates(self.model, &self.neighbours).into_iter();
        let stars = stars.filter(|&own| !is_crowded && self.classes[own] == Class::Star);
        let standards = Standards::new(self.model, stars, self.scales.wide.scatter);
        let of_aperture = |&(aperture, _): &(Aperture, NoiseScale)| {
            standards.correction(aperture.radius, |index| {
                let own = self.photometry(index, aperture);
                own.flux.value - own.from_neighbours
            })
        };
        let of_fit = standards.correction(0.0, |index| self.model.objects[index].flux);
        [of_fit].into_iter().chain(self.apertures.iter().map(of_aperture)).collect()
    }

    /// The figures of the tile, without its sources.
    pub fn summary(&self) -> Catalog {
        let ImageModel { psf, field, psf_stars, .. } = self.model;
        let scale = stats::median(&mut field.widths().values().to_vec()).unwrap_or_default().exp();
        let noise = self.scales.detection.unwrap_or(self.scales.filter);
        Catalog {
            sources: Vec::new(),
            fwhm: without_pixel_width(scale * psf.observed_fwhm()),
            psf_stars: *psf_stars,
            filter_radius: self.filter.typical().radius,
            aperture_radius: self.apertures[0].0.radius,
            fit_radius: self.model.fit_radius(scale),
            noise_scale: noise.noise,
            confusion: noise.scatter / noise.noise,
            snr_image: None,
            position_offset: None,
        }
    }

    /// The object of this `index`, in the image's own pixels and units. It takes any given `kron`
    /// aperture.
    pub fn measure(&self, index: usize, kron: Option<(Ellipse, f64)>) -> Source {
        let ImageModel { objects, background, unit, field, window, .. } = self.model;
        let (object, quality) = (&objects[index], &self.qualities[index]);
        let scale = |scale: NoiseScale| scale.with_sky_share(quality.sky_share);
        let width_error = field.width_error(object.centre);
        let corrected = |flux: Estimate, by_width: f64, correction: Estimate| {
            flux.times(unit * correction.value)
                .doubted_by(correction.error.hypot(by_width * width_error))
        };
        let finished = |photometry: &Photometry, aperture: usize| {
            let correction = self.corrections[1 + aperture].at(object.centre);
            let flux = photometry.flux.with_noise_scale(scale(self.apertures[aperture].1));
            ApertureFlux {
                flux: corrected(flux, photometry.by_width, correction),
                share: photometry.share / correction.value,
            }
        };
        let main = self.photometry(index, self.apertures[0].0);
        let ApertureFlux { flux: aperture_flux, share: aperture_share } = finished(&main, 0);
        let mut more_apertures =
            [ApertureFlux { flux: Estimate { value: 0.0, error: 0.0 }, share: 0.0 }; _];
        for (result, aperture) in more_apertures.iter_mut().zip(1..self.apertures.len()) {
            *result = finished(&self.photometry(index, self.apertures[aperture].0), aperture);
        }
        let scene =
            Scene { model: self.model, neighbours: &self.neighbours, classes: &self.classes };
        let mut extent = Extent::of(Stamp::new(&scene, index), kron);
        extent.kron_flux = extent.kron_flux.with_noise_scale(scale(self.scales.wide)).times(*unit);

        let fitted =
            |value, k: usize| Estimate { value, error: object.errors[k] * scale(self.scales.fit) };
        // A forced flux may be next to nothing, and so is compared with its error.
        let is_contaminated = main.from_neighbours
            > 0.01 * object.flux.max(5.0 * object.errors[0] * f64::from(object.is_forced));
        Source {
            x: fitted(object.centre[0] + window.x as f64, 1),
            y: fitted(object.centre[1] + window.y as f64, 2),
            snr: self.snr(object, &main, quality),
            aperture_flux,
            aperture_share,
            psf_flux: corrected(
                fitted(object.flux, 0),
                quality.by_width,
                self.corrections[0].at(object.centre),
            ),
            chi2: quality.chi2,
            background: (f64::from(background.at(object.centre)) + object.sky) * unit,
            star_galaxy: self.scores[index][0],
            star_cosmic: self.scores[index][1],
            class: self.classes[index],
            flags: object.flags | quality.flags | if is_contaminated { flags::BLENDED } else { 0 },
            psf_fwhm: without_pixel_width(object.psf.fwhm),
            extent,
            more_apertures,
            position: None,
        }
    }

    fn photometry(&self, index: usize, aperture: Aperture) -> Photometry {
        let ImageModel { planes, psf, objects, .. } = self.model;
        let object = &objects[index];
        let near = self.neighbours.within(object.centre, aperture.reach() + object.psf.reach());
        let reaches = |other: &&Object| {
            distance(other.centre, object.centre) < aperture.reach() + planes.reach_of(psf, other)
        };
        let others =
            Vec::from_iter(near.filter(|&i| i != index).map(|i| &objects[i]).filter(reaches));
        aperture.measure(planes, psf, object, &others)
    }

    /// The highest S/N of the object alone: on the four pixels around it, or where it was found.
    /// That of a forced one is read on its own pixel, since the highest of several is biased.
    fn snr(&self, object: &Object, photometry: &Photometry, quality: &FitQuality) -> f64 {
        let ImageModel { planes, psf, detection, .. } = self.model;
        let [x, y] = object.centre.map(|i| i.floor() as isize);
        let mut pixels = vec![object.origin.map(|i| i.round() as isize)];
        let around = [[x, y], [x + 1, y], [x, y + 1], [x + 1, y + 1]];
        pixels.extend(
            around
                .into_iter()
                .filter(|own| !object.is_forced && *own != pixels[0])
                .collect::<Vec<_>>(),
        );
        let highest = |snr: &dyn Fn([isize; 2]) -> f64| {
            pixels.iter().map(|&at| snr(at)).fold(f64::NAN, f64::max)
        };

        let light = |position, residual| residual - object.sky + object.light(psf, position);
        let filtered = |at| self.filter.blend(at, |kernel| kernel.snr_at(planes, at, light));
        let own = highest(&filtered) / self.scales.filter.noise;
        let Some((values, scale)) = detection.as_ref().zip(self.scales.detection) else {
            return own;
        };

        // The detection image is in units of the sky's noise, and this S/N counts the source's too.
        let factor = (1.0 - quality.photon_share).max(0.0).sqrt() / scale.noise;
        let deep = factor * highest(&|[x, y]| View { size: planes.size, values }.at(x, y).into());
        let area = std::f64::consts::PI * self.apertures[0].0.radius.powi(2);
        let foreign = photometry.from_neighbours + object.sky * area / photometry.share;
        let foreign = foreign / (photometry.flux.error * self.apertures[0].1.noise);
        let agrees = (deep - own).abs() < AGREEMENT_SIGMA + AGREEMENT_SHARE * own.abs();
        if agrees && foreign.abs() < MAX_FOREIGN_SIGMA { deep - foreign } else { own }
    }

    fn quality(&self, object: &Object) -> FitQuality {
        let ImageModel { planes, psf, .. } = self.model;
        let radius = self.model.fit_radius(object.psf.scale()) + object.saturated_radius;
        let photons = planes.photons.at(object.centre);
        let [mut chi2, mut count, mut widening, mut information] = [0.0; 4];
        let [mut power, mut own_variance, mut variance] = [0.0; 3];
        for pixel in planes.disc(object.centre, radius).filter(|pixel| pixel.is_usable()) {
            let [profile, by_width] = object.psf.with_widening(psf, pixel.offset);
            let weight = pixel.variance.recip();
            (chi2, count) = (chi2 + weight * (pixel.residual - object.sky).powi(2), count + 1.0);
            widening += weight * profile * by_width;
            information += weight * profile * profile;
            power += profile * profile;
            own_variance += profile * profile * photons.of(object.flux * profile).max(0.0);
            variance += profile * profile * pixel.variance;
        }
        let parameters = if object.is_forced { 1.0 } else { 3.0 };
        FitQuality {
            chi2: if count > parameters { chi2 / (count - parameters) } else { f64::NAN },
            by_width: if information > 0.0 { widening / information } else { 0.0 },
            sky_share: f64::min(power * self.scales.sky_variance / variance, 1.0),
            photon_share: own_variance / variance,
            flags: self.footprint_flags(object),
        }
    }

    fn footprint_flags(&self, object: &Object) -> u8 {
        let planes = &self.model.planes;
        let radius = self.apertures[0].0.reach().max(self.model.fit_radius(object.psf.scale()));
        let is_cut = (object.centre.into_iter().zip([planes.size.width, planes.size.height]))
            .any(|(centre, length)| centre - radius <= -1.0 || centre + radius >= length as f64);
        let is_on_step =
            self.depths.as_ref().is_some_and(|own| own.steps_near(object.centre, object.psf.fwhm));
        planes.disc(object.centre, radius).fold(
            if is_cut { flags::EDGE } else { 0 } | if is_on_step { flags::STEP } else { 0 },
            |bits, pixel| {
                let masked = if pixel.residual.is_nan() { flags::MASKED } else { 0 };
                bits | masked | if pixel.is_saturated { flags::SATURATED } else { 0 }
            },
        )
    }
}
