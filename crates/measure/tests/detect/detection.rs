//! What is found, and what is not.

use std::f64::consts::TAU;

use measure::detect::{self, Image, Method, flags};
use ndarray::s;
use simulate::{Galaxy, Night, Profile, Star, random_stars, star_grid};

use crate::scene::*;

#[test]
fn stars_of_snr_10_are_found() {
    for sigma in [0.8, SIGMA, 3.0] {
        let mut night = night(1024, Vec::new());
        night.frames[0].sigma = sigma;
        night.frames[0].gradient = [60.0, -40.0];
        night.stars = star_grid(night.size, 14.0 * sigma.max(1.5), &[flux_at(10.0, sigma)], 2);
        let catalog = search(image(&night));
        let is_found = |star: &&Star| {
            let near = |s: &detect::Source| (s.x.value - star.x).hypot(s.y.value - star.y);
            catalog.sources.iter().any(|source| near(source) < sigma.max(1.0))
        };
        let (found, all) = (night.stars.iter().filter(is_found).count(), night.stars.len());
        println!("sigma {sigma}: {found} of {all} found, {} rows", catalog.sources.len());
        assert!(found * 100 >= all * 99);
        assert!(catalog.sources.len() <= all + 3);
    }
}

/// Peaks above `threshold` in a smooth Gaussian field (Rice's formula). `sigma2` is the summed
/// variance, in px², of the filter and of the blur that the noise has had.
fn expected_peaks(area: usize, sigma2: f64, threshold: f64) -> f64 {
    area as f64 * threshold * (-threshold * threshold / 2.0).exp() / (2.0 * sigma2 * TAU.powf(1.5))
}

/// False detections at 3.5 sigma in the left and right halves, over the number expected.
fn false_rate(image: Image, sigma2: f64) -> [f64; 2] {
    let (area, middle) = (image.pixels.len(), image.pixels.ncols() as f64 / 2.0);
    let catalog = detect::sources(image, &options(|options| options.threshold = 3.5)).unwrap();
    let left = catalog.sources.iter().filter(|source| source.x.value < middle).count();
    let expected = expected_peaks(area / 2, sigma2, 3.5);
    let counts = [left, catalog.sources.len() - left];
    println!("{counts:?} false, {expected:.0} expected, noise scale {:.3}", catalog.noise_scale);
    counts.map(|count| count as f64 / expected)
}

#[test]
fn the_threshold_holds_on_white_correlated_and_uneven_noise() {
    let white = image(&night(2048, Vec::new()));
    let mut resampled = white.clone();
    resample(&mut resampled);
    let mut uneven = resampled.clone();
    uneven.pixels.slice_mut(s![.., ..1000]).mapv_inplace(|value| 3.0 * value);
    uneven.variance.as_mut().unwrap().slice_mut(s![.., ..1000]).mapv_inplace(|value| 9.0 * value);
    let mut foreign = uneven.clone();
    (foreign.variance, foreign.gain) = (None, None);

    let own = SIGMA * SIGMA + 1.0 / 12.0;
    for (image, blur) in [(white, 0.0), (resampled, 0.5), (uneven, 0.5), (foreign, 0.5)] {
        // Poisson scatter is 8%, and the pixels miss about 10% of the smooth field's peaks.
        for rate in false_rate(image, own + blur) {
            assert!((0.7..1.2).contains(&rate), "{rate}");
        }
    }
}

#[test]
fn the_snr_image_is_a_unit_gaussian_on_empty_sky() {
    for method in [Method::MatchedFilter, Method::Daofind] {
        let mut image = image(&night(600, Vec::new()));
        resample(&mut image);
        image.pixels[[5, 7]] = f32::NAN;
        let wanted = options(|options| (options.method, options.snr_image) = (method, true));
        let snr = detect::sources(image, &wanted).unwrap().snr_image.unwrap();
        assert!(snr[[5, 7]].is_nan());
        let values = || snr.iter().filter(|value| !value.is_nan()).map(|&value| f64::from(value));
        assert_eq!(values().count(), snr.len() - 1);
        assert!(mean(values()).abs() < 0.03);
        assert!((mean(values().map(|value| value * value)).sqrt() - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_galaxy_or_a_saturated_star_is_one_source() {
    let mut night = night(512, vec![Star { x: 400.3, y: 100.6, flux: 2e7 }]);
    let galaxy = |x, y, flux, size, ellipticity| Galaxy {
        x,
        y,
        flux,
        size,
        ellipticity,
        profile: Profile::Exponential,
        angle: 30.0,
    };
    night.galaxies = vec![
        galaxy(150.0, 150.0, 2e6, 12.0, 0.4),
        galaxy(380.0, 380.0, 2e5, 2.5, 0.6),
        galaxy(120.0, 400.0, 5e4, 2.0, 0.0),
    ];
    night.saturation = Some(60_000.0);
    let mut image = image(&night);
    image.saturated = Some(image.pixels.mapv(|value| value >= 59_000.0));
    let catalog = search(image);
    assert_eq!(catalog.sources.len(), 4, "{:#?}", catalog.sources);
    let star = source_at(&catalog, [400.3, 100.6]).unwrap();
    assert_eq!(star.flags, flags::SATURATED);
    assert!((star.psf_flux.value / 2e7 - 1.0).abs() < 0.02, "the wings give the flux");
}

#[test]
fn a_crowded_field_is_taken_apart() {
    let mut night = Night { moffat_beta: Some(3.0), ..night(512, Vec::new()) };
    night.stars = random_stars(night.size, 1500, [3e3, 1e6], 3);
    let catalog = search(image(&night));
    let found = matches(&catalog, &night.stars);
    let is_true = |source: &&detect::Source| found.iter().any(|(_, other)| other == source);
    let real = catalog.sources.iter().filter(is_true).count();
    let mut errors: Vec<f64> =
        found.iter().map(|(star, source)| source.psf_flux.value / star.flux - 1.0).collect();
    let (bias, scatter) = pixels::stats::median_and_sigma(&mut errors).unwrap();
    println!("{real} of 1500 in {} rows, flux {bias:+.4} ± {scatter:.4}", catalog.sources.len());
    assert!(real > 1500 * 85 / 100);
    assert!(catalog.sources.len() - real < 15);
    assert!(bias.abs() < 0.02);
}

#[test]
fn stars_too_crowded_to_fit_raise_the_errors_and_not_the_threshold() {
    let mut night = night(300, Vec::new());
    let bright = star_grid(night.size, 24.0, &[3e5], 4);
    night.stars = [random_stars(night.size, 12_000, [1e3, 5e4], 4), bright.clone()].concat();
    let mut image = image(&night);
    image.noise_scale = Some(1.0);
    let catalog = search(image);
    let found = matches(&catalog, &bright);
    let pulls = found.iter().map(|(star, s)| (s.psf_flux.value - star.flux) / s.psf_flux.error);
    let (_, scatter) = pixels::stats::median_and_sigma(&mut Vec::from_iter(pulls)).unwrap();
    let (rows, confusion) = (catalog.sources.len(), catalog.confusion);
    println!("{rows} rows, confusion {confusion:.1}, scatter/error {scatter:.2}");
    assert!(found.len() == bright.len() && confusion > 2.0);
    assert!(catalog.noise_scale < 3.0 && rows > 5 * bright.len());
    // Photon noise alone would give 3e5 ADU an error of 360.
    assert!(found.iter().all(|(_, source)| source.psf_flux.error > 2.0 * 360.0));
}

#[test]
fn a_star_between_two_equal_companions_is_three_sources() {
    let star = |x, flux| Star { x, y: 64.0, flux };
    let stars = vec![star(57.5, 1e5), star(64.0, 8e5), star(70.5, 1e5)];
    let catalog = search(image(&night(128, stars.clone())));
    assert_eq!((matches(&catalog, &stars).len(), catalog.sources.len()), (3, 3));
}

#[test]
fn noise_far_above_the_stated_variance_makes_no_sources() {
    let mut image = image(&night(400, Vec::new()));
    image.pixels *= 6.0;
    image.noise_scale = Some(1.0);
    let catalog = search(image);
    assert!(catalog.sources.is_empty() && (catalog.noise_scale / 6.0 - 1.0).abs() < 0.05);
}

#[test]
fn stars_that_differ_from_the_psf_are_neither_split_nor_lost() {
    let mut night = night(400, Vec::new());
    let stars = star_grid(night.size, 30.0, &[3e4, 1e5, 1e6], 5);
    // A third of them have a tail, as from poor tracking or charge transfer.
    let tails = stars.iter().take(stars.len() / 3).enumerate().map(|(k, star)| Star {
        x: star.x + (0.3 + 0.01 * k as f64) * FWHM,
        flux: 0.3 * star.flux,
        ..*star
    });
    night.stars = tails.chain(stars.iter().copied()).collect();
    let catalog = search(image(&night));
    assert_eq!(
        (matches(&catalog, &stars).len(), catalog.sources.len()),
        (stars.len(), stars.len())
    );
}
