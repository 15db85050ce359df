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
