use std::f64::consts::PI;

use pixels::FWHM_PER_SIGMA;
use simulate::{Exposure, Galaxy, Night, Profile, Star, Trail};

use crate::{assert_near, moments, noiseless};

/// Sheppard's correction: what integrating over pixels adds to a second moment.
const PIXEL: f64 = 1.0 / 12.0;

#[test]
fn a_gaussian_star_has_its_flux_place_and_width() {
    let stars = vec![Star { x: 30.3, y: 33.8, flux: 1e5 }];
    let exposure = Exposure { sigma: 1.7, scale: 0.6, ..Exposure::default() };
    let (flux, [x, y], [xx, xy, yy]) = moments(&Night { stars, ..noiseless(64, exposure) });
    assert_near(flux, 6e4, 0.1);
    let variance = 1.7 * 1.7 + PIXEL;
    for (value, truth) in [(x, 30.3), (y, 33.8), (xx, variance), (xy, 0.0), (yy, variance)] {
        assert_near(value, truth, 1e-4);
    }
}

#[test]
fn a_moffat_star_follows_its_formula() {
    for beta in [2.5, 4.0] {
        // So wide that a pixel's mean is the value at its centre.
        let sigma = 12.0;
        let night = Night {
            stars: vec![Star { x: 0.0, y: 0.0, flux: 1.0 }],
            moffat_beta: Some(beta),
            ..noiseless(64, Exposure { sigma, ..Exposure::default() })
        };
        let alpha2 = (FWHM_PER_SIGMA * sigma / 2.0).powi(2) / (2f64.powf(1.0 / beta) - 1.0);
        for (r, &pixel) in night.render(0)[..64].iter().enumerate() {
            let truth = (beta - 1.0) / (PI * alpha2) * (1.0 + (r * r) as f64 / alpha2).powf(-beta);
            assert_near(f64::from(pixel) / truth, 1.0, 3e-3);
        }
    }
}

#[test]
fn a_galaxy_has_the_moments_of_its_profile_and_the_seeing() {
    // Along one axis, exp(−r/h) has a variance of 3h².
    for (profile, major) in [(Profile::Gaussian, 25.0), (Profile::Exponential, 75.0)] {
        let (ellipticity, angle) = (0.5, 30.0);
        let galaxy =
            Galaxy { x: 120.0, y: 130.0, flux: 1e6, profile, size: 5.0, ellipticity, angle };
        let night = Night { galaxies: vec![galaxy], ..noiseless(256, Exposure::default()) };
        let (flux, _, [xx, xy, yy]) = moments(&night);
        let (minor, blur) = (major / 4.0, 1.5 * 1.5 + PIXEL);
        assert_near(flux, 1e6, 1e3);
        assert_near(xx, 0.75 * major + 0.25 * minor + blur, 0.1);
        assert_near(yy, 0.25 * major + 0.75 * minor + blur, 0.1);
        assert_near(xy, 3f64.sqrt() / 4.0 * (major - minor), 0.1);
    }
}

#[test]
fn a_frame_is_mirrored_then_turned_then_shifted_then_binned() {
    let exposure = Exposure {
        sigma: 3.0,
        mirror: true,
        rotation: 90.0,
        shift: [3.0, -2.0],
        binning: 2,
        ..Exposure::default()
    };
    // From the middle, (10, 4) becomes (−10, 4), (−4, −10) and (−1, −12): unbinned (48.5, 37.5).
    let night =
        Night { stars: vec![Star { x: 59.5, y: 53.5, flux: 1e4 }], ..noiseless(100, exposure) };
    let (flux, centroid, _) = moments(&night);
    assert_near(flux, 1e4, 0.1);
    for [x, y] in [centroid, night.position(0, [59.5, 53.5])] {
        assert_near(x, 24.0, 1e-4);
        assert_near(y, 18.5, 1e-4);
    }
}

#[test]
fn a_gradient_rises_from_edge_to_edge_about_the_sky() {
    let mut night = noiseless(10, Exposure { gradient: [100.0, -20.0], ..Exposure::default() });
    night.frames[0].sky = 1000.0;
    let image = night.render(0);
    assert_eq!([image[0], image[9], image[90], image[99]], [964.0, 1054.0, 946.0, 1036.0]);
}

#[test]
fn a_trail_is_as_wide_as_the_seeing() {
    let trail = Some(Trail { peak: 500.0, line: [[0.0, 10.0], [1.0, 10.0]] });
    let image = noiseless(32, Exposure { trail, sigma: 2.0, ..Exposure::default() }).render(0);
    assert_near(image[10 * 32 + 20].into(), 500.0, 1e-3);
    assert_near(image[12 * 32 + 5].into(), 500.0 * (-0.5f64).exp(), 1e-3);
}
