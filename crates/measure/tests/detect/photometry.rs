//! Fluxes, positions and their errors.

use measure::detect::{self, Catalog, Estimate, Image, Source, flags};
use ndarray::Array2;
use simulate::{Night, Star, star_grid};

use crate::scene::*;

/// Checks that each measurement is unbiased, and scatters as its errors say.
fn check(name: &str, catalog: &Catalog, stars: &[Star]) {
    let found = matches(catalog, stars);
    assert_eq!(found.len(), stars.len());
    type Pick = fn(&Star, &Source) -> (f64, Estimate);
    let columns: [(&str, Pick); 3] = [
        ("aperture", |star, source| (star.flux, source.aperture_flux)),
        ("PSF", |star, source| (star.flux, source.psf_flux)),
        ("x", |star, source| (star.x, source.x)),
    ];
    for (column, pick) in columns {
        let pairs = || found.iter().map(|(star, source)| pick(star, source));
        let bias = mean(pairs().map(|(truth, got)| got.value - truth)) / mean(pairs().map(|p| p.0));
        let scatter = mean(pairs().map(|(truth, got)| ((got.value - truth) / got.error).powi(2)));
        println!(
            "{name}, {column}: bias {:+.2}%, scatter/error {:.3}",
            100.0 * bias,
            scatter.sqrt()
        );
        assert!(bias.abs() < 0.01);
        assert!((scatter.sqrt() - 1.0).abs() < 0.1);
    }
}

fn grid(sigma: f64, snr: f64) -> Night {
    let mut night = night(1024, Vec::new());
    night.frames[0].sigma = sigma;
    night.stars = star_grid(night.size, 26.0, &[flux_at(snr, sigma)], 4);
    night
}

#[test]
fn fluxes_are_unbiased_and_errors_are_true() {
    for (sigma, snr) in [(0.8, 30.0), (SIGMA, 30.0), (2.5, 30.0), (SIGMA, 300.0)] {
        let night = grid(sigma, snr);
        check(&format!("sigma {sigma}, S/N {snr}"), &search(image(&night)), &night.stars);
    }
}

#[test]
fn errors_are_true_after_resampling() {
    let night = grid(SIGMA, 30.0);
    let mut image = image(&night);
    resample(&mut image);
    let shift = |star: &Star| Star { x: star.x - 0.5, y: star.y - 0.5, ..*star };
    check("resampled", &search(image), &Vec::from_iter(night.stars.iter().map(shift)));
}

#[test]
fn photon_noise_does_not_bias_the_fit_under_a_dark_sky() {
    let mut night = grid(SIGMA, 30.0);
    (night.frames[0].sky, night.read_noise) = (5.0, 2.0);
    night.stars.iter_mut().for_each(|star| star.flux = 450.0);
    check("dark sky", &search(image(&night)), &night.stars);
}

#[test]
fn the_psf_and_noise_of_a_bare_image_are_measured() {
    let mut night = Night { moffat_beta: Some(3.5), ..grid(SIGMA, 30.0) };
    night.stars.iter_mut().step_by(20).for_each(|star| star.flux *= 30.0);
    let mut image = Image::new(render(&night, 0));
    image.gain = Some(night.gain);
    let catalog = search(image);
    assert!((catalog.fwhm / FWHM - 1.0).abs() < 0.03, "{}", catalog.fwhm);
    assert!(catalog.sources.len() <= night.stars.len() + 2);
    night.stars.retain(|star| star.flux < flux_at(100.0, SIGMA));
    check("bare Moffat", &catalog, &night.stars);
}

#[test]
fn a_true_psf_is_kept() {
    assert_eq!(search(image(&grid(SIGMA, 300.0))).psf_stars, 0);
}

#[test]
fn overlapping_stars_are_fitted_together() {
    for (separation, ratio) in [(1.0, 1.0), (1.2, 0.2), (1.9, 0.05)] {
        let mut night = night(700, Vec::new());
        let primaries = star_grid(night.size, 32.0, &[4e4], 5);
        let companion = |(k, star): (usize, &Star)| {
            let (sin, cos) = (k as f64).sin_cos();
            let reach = separation * FWHM;
            Star { x: star.x + reach * cos, y: star.y + reach * sin, flux: ratio * star.flux }
        };
        night.stars =
            primaries.iter().enumerate().map(companion).chain(primaries.clone()).collect();
        let catalog = search(image(&night));
        let found = matches(&catalog, &night.stars);
        let pull = |(star, source): &(&Star, &Source)| {
            ((source.psf_flux.value - star.flux) / source.psf_flux.error).powi(2)
        };
        let scatter = mean(found.iter().map(pull)).sqrt();
        let (count, rows) = (found.len(), catalog.sources.len());
        println!("{separation} FWHM, {ratio}: {count} in {rows} rows, scatter/error {scatter:.3}");
        assert_eq!(count, night.stars.len());
        assert!(rows <= count + 1, "noise alone gives 0.1 false sources");
        assert!((scatter - 1.0).abs() < 0.1);
        let mut fainter = found.iter().filter(|(star, _)| star.flux == ratio * 4e4);
        assert!(fainter.all(|(_, source)| source.flags & flags::BLENDED != 0));
    }
}

#[test]
fn a_wide_aperture_holds_the_sum_of_its_pixels() {
    let night = Night { noise: false, ..night(128, vec![Star { x: 60.3, y: 70.8, flux: 1e4 }]) };
    let wide = options(|options| options.aperture_radius = Some(12.0));
    let source = detect::sources(image(&night), &wide).unwrap().sources[0];
    assert!((source.aperture_share - 1.0).abs() < 1e-3);
    assert!((source.aperture_flux.value / 1e4 - 1.0).abs() < 1e-3);
}

#[test]
fn damaged_stars_are_flagged_and_still_measured() {
    let places = [[1.2, 60.0], [40.0, 40.0], [80.0, 80.0], [40.0, 100.0]];
    let stars = places.map(|[x, y]| Star { x, y, flux: 5e4 });
    let mut image = image(&night(128, stars.to_vec()));
    image.pixels.slice_mut(ndarray::s![..60, 40]).fill(f32::NAN);
    image.saturated = Some(Array2::from_shape_fn((128, 128), |at| at == (80, 81)));
    let catalog = search(image);
    assert_eq!(catalog.sources.len(), 4);
    for (place, expected) in
        places.into_iter().zip([flags::EDGE, flags::MASKED, flags::SATURATED, 0])
    {
        let source = source_at(&catalog, place).unwrap();
        assert_eq!(source.flags, expected);
        for flux in [source.psf_flux, source.aperture_flux] {
            assert!((flux.value - 5e4).abs() < 4.0 * flux.error, "{source:?}");
        }
    }
}

#[test]
fn stars_with_coma_are_single_and_have_all_their_light() {
    let mut night = night(700, Vec::new());
    let stars = star_grid(night.size, 44.0, &[3e4, 3e5], 5);
    let parts = [(0.0, 0.0, 0.7), (3.0, 2.5, 0.15), (-3.0, 2.5, 0.15)];
    let with_coma = |own: &Star| {
        parts.map(|(x, y, share)| Star { x: own.x + x, y: own.y + y, flux: share * own.flux })
    };
    night.stars = stars.iter().flat_map(with_coma).collect();
    let catalog = search(image(&night));
    let found = matches(&catalog, &stars);
    assert_eq!([catalog.sources.len(), found.len()], [stars.len(); 2]);
    let ratio = mean(found.iter().map(|(star, source)| source.psf_flux.value / star.flux));
    assert!((ratio - 1.0).abs() < 0.01, "{ratio}");
}

#[test]
fn close_forced_positions_share_out_the_light_in_either_order() {
    let night = night(128, vec![Star { x: 60.0, y: 70.0, flux: 1e5 }]);
    for (places, star) in [([[60.0, 70.0], [60.9, 70.0]], 0), ([[60.9, 70.0], [60.0, 70.0]], 1)] {
        let listed = options(|own| own.positions = Some(places.map(detect::Position::new).into()));
        let rows = detect::sources(image(&night), &listed).unwrap().sources;
        for (row, truth) in [(rows[star], 1e5), (rows[1 - star], 0.0)] {
            assert!((row.psf_flux.value - truth).abs() < 4.0 * row.psf_flux.error, "{row:?}");
            assert!(row.psf_flux.error < 2e3 && row.flags == flags::BLENDED);
        }
    }
}
