//! Appendix B.

use measure::detect::{self, Class, Source};
use simulate::{Galaxy, HotPixel, Star, star_grid};

use crate::scene::*;

/// The sources found for equal numbers of stars, galaxies and hot pixels of about this S/N.
fn trial(sigma: f64, snr: f64) -> [Vec<Source>; 3] {
    let mut night = night(1024, Vec::new());
    night.frames[0].sigma = sigma;
    let flux = flux_at(snr, sigma);
    let places = star_grid(night.size, 26.0, &[flux], 7);
    let kind = |k: usize| places.iter().skip(k).step_by(3);
    night.stars = kind(0).copied().collect();
    // The filter sees 2/(1 + 1.5²) of such a galaxy, and twice the flux of a hot pixel.
    let (size, flux) = (sigma * 1.25f64.sqrt(), flux * 1.625);
    let galaxy = |&Star { x, y, .. }: &Star| Galaxy { x, y, flux, size, ..Galaxy::default() };
    night.galaxies = kind(1).map(galaxy).collect();
    let hot = |star: &Star| HotPixel {
        x: star.x.round() as usize,
        y: star.y.round() as usize,
        level: star.flux / 2.0,
    };
    night.hot_pixels = kind(2).map(hot).collect();
    let catalog = search(image(&night));
    [0, 1, 2].map(|k| kind(k).filter_map(|at| source_at(&catalog, [at.x, at.y])).copied().collect())
}

fn share(sources: &[Source], class: Class) -> f64 {
    mean(sources.iter().map(|source| f64::from(source.class == class)))
}

const CLASSES: [Class; 3] = [Class::Star, Class::Galaxy, Class::Cosmic];

#[test]
fn sources_of_snr_30_are_classed_rightly() {
    for sigma in [0.8, SIGMA, 2.5] {
        for (sources, class) in trial(sigma, 30.0).iter().zip(CLASSES) {
            let (right, snr) = (share(sources, class), mean(sources.iter().map(|s| s.snr)));
            println!("sigma {sigma}: {right:.3} of {} {class:?} at S/N {snr:.1}", sources.len());
            assert!(sources.len() >= 456 && right >= 0.95);
        }
    }
}

#[test]
fn scores_scatter_about_one_as_their_errors_say() {
    let [stars, galaxies, _] = trial(SIGMA, 30.0);
    let scatter = |scores: Vec<detect::Estimate>, truth: f64| {
        mean(scores.iter().map(|score| ((score.value - truth) / score.error).powi(2))).sqrt()
    };
    for scatter in [
        scatter(stars.iter().map(|source| source.star_galaxy).collect(), 1.0),
        scatter(galaxies.iter().map(|source| source.star_galaxy).collect(), -1.0),
    ] {
        assert!((scatter - 1.0).abs() < 0.12, "{scatter}");
    }
}

#[test]
fn faint_sources_are_unknown_and_not_wrong() {
    let [stars, galaxies, _] = trial(SIGMA, 6.0);
    for (sources, class) in [stars, galaxies].iter().zip(CLASSES) {
        let (right, unknown) = (share(sources, class), share(sources, Class::Unknown));
        println!("S/N 6: {class:?} {right:.3} right, {unknown:.3} unknown");
        assert!(unknown > 0.5 && right + unknown > 0.98);
    }
}

#[test]
fn the_galaxy_size_moves_the_boundary() {
    let mut night = night(128, Vec::new());
    let size = SIGMA * (1.15f64.powi(2) - 1.0).sqrt();
    night.galaxies = vec![Galaxy { x: 64.0, y: 64.0, flux: 1e5, size, ..Galaxy::default() }];
    let class = |size| {
        let wanted = options(|options| options.galaxy_size = size);
        detect::sources(image(&night), &wanted).unwrap().sources[0].class
    };
    assert_eq!([class(1.5), class(1.15)], [Class::Star, Class::Galaxy]);
}

fn disc([x, y]: [f64; 2], flux: f64, size: f64) -> simulate::Galaxy {
    let profile = simulate::Profile::Exponential;
    simulate::Galaxy { x, y, flux, profile, size, ellipticity: 0.4, angle: 30.0 }
}

#[test]
fn a_large_bright_disc_is_one_source() {
    for (size, flux) in [(12.0, 1e6), (18.0, 3e6), (24.0, 3e6)] {
        let mut night = night(700, Vec::new());
        night.stars = star_grid(night.size, 70.0, &[2e4], 1);
        night.stars.retain(|own| (own.x - 350.0).hypot(own.y - 350.0) > 160.0);
        night.galaxies = vec![disc([350.3, 350.2], flux, size)];
        let wide = options(|own| own.background_cell = Some(350));
        let catalog = measure::detect::sources(image(&night), &wide).unwrap();
        assert_eq!(catalog.sources.len(), night.stars.len() + 1, "size {size}");
        let extent = source_at(&catalog, [350.3, 350.2]).unwrap().extent;
        assert!((0.85..1.0).contains(&(extent.kron_flux.value / flux)), "{extent:?}");
        assert!((extent.shape.angle - 30.0).abs() < 2.0);
    }
}

#[test]
fn a_few_stars_among_many_compact_galaxies_give_the_psf() {
    let mut night = night(1000, Vec::new());
    let places = star_grid(night.size, 44.0, &[2e4, 5e4, 1e5], 1);
    let galaxy = |(k, own): (usize, &simulate::Star)| {
        disc([own.x, own.y], own.flux, 1.0 + 0.05 * (k * 7 % 23) as f64)
    };
    night.stars = places.iter().copied().step_by(13).collect();
    night.galaxies = places.iter().enumerate().filter(|(k, _)| k % 13 != 0).map(galaxy).collect();
    let mut image = image(&night);
    image.psf = measure::detect::Psf::gaussian(1.4 * FWHM).ok();
    let catalog = search(image);
    assert!((catalog.fwhm / FWHM - 1.0).abs() < 0.02, "{}", catalog.fwhm);
    let ratio = mean(
        matches(&catalog, &night.stars).iter().map(|(star, own)| own.psf_flux.value / star.flux),
    );
    assert!((ratio - 1.0).abs() < 0.01, "{ratio}");
}
